#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace zen2::platforms {

// A static, little-endian AArch64 executable that fits the program's part of the RAM.
class ElfImage {
 public:
  static constexpr std::size_t kLargestFileBytes = 256 << 20;

  struct Segment {
    std::uint64_t address;
    std::uint64_t size_bytes;  // zeros follow the bytes
    std::string bytes;
  };

  // Throws InputError, which starts with `name`.
  ElfImage(std::string_view file, const std::string& name);

  std::uint64_t entry() const { return entry_; }
  const std::vector<Segment>& segments() const { return segments_; }
  // "0x40000010 (main+0x8)", or the address alone.
  std::string describe(std::uint64_t address) const;

 private:
  struct Symbol {
    std::uint64_t address;
    std::uint64_t size_bytes;
    std::string name;
  };
  class Reader;

  void read_segments(const Reader& file);
  void read_symbols(const Reader& file);

  std::uint64_t entry_ = 0;
  std::vector<Segment> segments_;
  std::vector<Symbol> symbols_;
};

}  // namespace zen2::platforms
