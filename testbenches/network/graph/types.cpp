#include <fmt/format.h>

#include <cmath>
#include <cstring>
#include <limits>

#include "zen2/firmware/arithmetic/functions.h"
#include "zen2/testbenches/network/graph/value.h"

namespace zen2::network {
namespace {

using Kind = io::ElementType::Kind;

struct TypeFacts {
  Type type;
  io::ElementType element;
};

constexpr TypeFacts kTypes[] = {
    {Type::kFloat, {Kind::kFloat, 4}},     {Type::kHalf, {Kind::kFloat, 2}},
    {Type::kDouble, {Kind::kFloat, 8}},    {Type::kBrainFloat, {Kind::kBrainFloat, 2}},
    {Type::kUint8, {Kind::kUnsigned, 1}},  {Type::kUint16, {Kind::kUnsigned, 2}},
    {Type::kUint32, {Kind::kUnsigned, 4}}, {Type::kUint64, {Kind::kUnsigned, 8}},
    {Type::kInt8, {Kind::kSigned, 1}},     {Type::kInt16, {Kind::kSigned, 2}},
    {Type::kInt32, {Kind::kSigned, 4}},    {Type::kInt64, {Kind::kSigned, 8}},
    {Type::kBool, {Kind::kBool, 1}}};

std::uint64_t half_bits(float value) {
  firmware::apply(firmware::Function::kRoundToHalf, 1, &value, &value);
  const std::uint64_t sign = std::signbit(value) ? 0x8000 : 0;
  const float size = std::abs(value);
  if (!std::isfinite(size)) return sign | (std::isnan(size) ? 0x7E00 : 0x7C00);
  // A subnormal has the exponent of the least normal number, and no leading 1 to carry into it.
  const int exponent = std::max(std::ilogb(size), -14);
  return sign | (((exponent + 14) << 10) + static_cast<int>(std::ldexp(size, 10 - exponent)));
}

}  // namespace

Type type_of_number(Int number) {
  for (const TypeFacts& facts : kTypes) {
    if (static_cast<Int>(facts.type) == number) return facts.type;
  }
  throw Unsupported(number == 8 ? "a tensor of strings"
                                : fmt::format("ONNX's element type {}", number));
}

io::ElementType element_type(Type type) {
  for (const TypeFacts& facts : kTypes) {
    if (facts.type == type) return facts.element;
  }
  return {};
}

bool is_real(Type type) { return element_type(type).real(); }

firmware::Storage storage_of(Type type) {
  using firmware::Storage;
  return is_real(type)           ? Storage::kFloat32
         : type == Type::kUint64 ? Storage::kUint64
                                 : Storage::kInt64;
}

std::pair<double, double> range_of(Type type) {
  const io::ElementType element = element_type(type);
  if (element.real()) return {-HUGE_VAL, HUGE_VAL};
  const double span = type == Type::kBool ? 2 : std::ldexp(1, 8 * static_cast<int>(element.bytes));
  const double low = element.kind == Kind::kSigned ? -span / 2 : 0;
  return {low, low + span - 1};
}

void decode(std::string_view bytes, io::ElementType from, Type to, void* data) {
  const io::ElementType wanted = element_type(to);
  if (!from.big_endian && from.kind == wanted.kind && from.bytes == wanted.bytes &&
      (to == Type::kFloat || to == Type::kInt64 || to == Type::kUint64)) {
    if (!bytes.empty()) std::memcpy(data, bytes.data(), bytes.size());
    return;
  }
  const auto [low, high] = range_of(to);
  for (std::size_t i = 0; i < bytes.size() / from.bytes; ++i) {
    const double value = io::load_element(&bytes[i * from.bytes], from);
    if (wanted.real() ? std::isfinite(value) && std::abs(value) > std::numeric_limits<float>::max()
                      : !(value >= low && value < high + 1)) {
      refuse(fmt::format("the value {} is out of the range of {}", value,
                         wanted.real() ? "float32, in which networks run" : wanted.name()));
    }
    if (wanted.real()) {
      static_cast<float*>(data)[i] = static_cast<float>(value);
    } else {
      static_cast<Int*>(data)[i] =
          from.bytes < 8
              ? static_cast<Int>(value)
              : static_cast<Int>(io::load_unsigned(bytes.substr(8 * i, 8), from.big_endian));
    }
  }
}

std::string encode(const void* data, Int count, Type type) {
  const std::size_t width = element_type(type).bytes;
  if (type == Type::kFloat) return {static_cast<const char*>(data), count * width};
  std::string bytes(count * width, 0);
  for (Int i = 0; i < count; ++i) {
    std::uint64_t bits = 0;
    if (type == Type::kDouble) {
      const double value = static_cast<const float*>(data)[i];
      std::memcpy(&bits, &value, sizeof value);
    } else {
      bits = type == Type::kHalf ? half_bits(static_cast<const float*>(data)[i])
                                 : static_cast<const Int*>(data)[i];
    }
    std::memcpy(&bytes[i * width], &bits, width);
  }
  return bytes;
}

}  // namespace zen2::network
