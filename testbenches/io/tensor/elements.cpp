#include "zen2/testbenches/io/tensor/elements.h"

#include <cmath>
#include <cstring>

namespace zen2::io {
namespace {

template <typename Float, typename Bits>
Float float_from_bits(Bits bits) {
  static_assert(sizeof(Float) == sizeof(Bits));
  Float value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

// IEEE 754 binary16: a sign, 5 bits of exponent and 10 of fraction.
double half_from_bits(std::uint64_t bits) {
  const int exponent = static_cast<int>(bits >> 10 & 0x1f);
  const auto fraction = static_cast<double>(bits & 0x3ff);
  double size = exponent == 0 ? fraction * 0x1p-24 : (fraction + 1024) * 0x1p-25 * (1U << exponent);
  if (exponent == 0x1f) size = fraction == 0 ? INFINITY : NAN;
  return (bits & 0x8000) != 0 ? -size : size;
}

}  // namespace

double load_element(const char* data, const ElementType& type) {
  const std::uint64_t bits = load_unsigned({data, type.bytes}, type.big_endian);
  switch (type.kind) {
    case ElementType::Kind::kBool:
      return bits != 0 ? 1 : 0;
    case ElementType::Kind::kUnsigned:
      return static_cast<double>(bits);
    case ElementType::Kind::kSigned: {
      const std::uint64_t sign = std::uint64_t{1} << (8 * type.bytes - 1);
      return static_cast<double>(static_cast<std::int64_t>((bits ^ sign) - sign));
    }
    case ElementType::Kind::kBrainFloat:
      return float_from_bits<float>(static_cast<std::uint32_t>(bits << 16));
    case ElementType::Kind::kFloat:
      break;
  }
  if (type.bytes == 2) return half_from_bits(bits);
  if (type.bytes == 4) return float_from_bits<float>(static_cast<std::uint32_t>(bits));
  return float_from_bits<double>(bits);
}

}  // namespace zen2::io
