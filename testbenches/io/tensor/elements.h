#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "zen2/testbenches/io/input_file.h"

// Numbers as binary files store them.
namespace zen2::io {

struct ElementType {
  enum class Kind { kBool, kUnsigned, kSigned, kFloat, kBrainFloat };
  Kind kind = Kind::kFloat;
  std::size_t bytes = 8;  // 1, 2, 4 or 8; at least 2 for kFloat and exactly 2 for kBrainFloat.
  bool big_endian = false;

  bool real() const { return kind == Kind::kFloat || kind == Kind::kBrainFloat; }
  // As NumPy calls it.
  std::string name() const {
    constexpr const char* kKinds[] = {"bool", "uint", "int", "float", "bfloat"};
    return kKinds[static_cast<int>(kind)] + (kind == Kind::kBool ? "" : std::to_string(8 * bytes));
  }
};

// Up to eight bytes as an unsigned number.
inline std::uint64_t load_unsigned(std::string_view bytes, bool big_endian = false) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    value = value << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  }
  return value;
}

// The low `count` bytes of `value`, least significant first.
inline std::string little_endian(std::uint64_t value, std::size_t count) {
  std::string bytes;
  for (; count > 0; --count, value >>= 8) bytes += static_cast<char>(value & 0xff);
  return bytes;
}

// The element that starts at `data`.
double load_element(const char* data, const ElementType& type);

// Passes up to `count` elements to `take`, and returns how many the file had.
template <typename Take>
std::size_t read_elements(InputFile& file, const ElementType& type, std::size_t count, Take take) {
  constexpr std::size_t kChunkElements = 1 << 14;
  std::size_t done = 0;
  while (done < count) {
    const std::string_view chunk = file.read(std::min(count - done, kChunkElements) * type.bytes);
    if (chunk.size() < type.bytes) break;
    for (std::size_t at = 0; at + type.bytes <= chunk.size(); at += type.bytes, ++done) {
      take(load_element(&chunk[at], type));
    }
  }
  return done;
}

// The writers copy floats as they lie in memory.
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

}  // namespace zen2::io
