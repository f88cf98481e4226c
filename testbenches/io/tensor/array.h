#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "zen2/testbenches/io/tensor/elements.h"

// Arrays of any rank, which need not fit in memory. Every failure throws InputError.
namespace zen2::io {

// In memory, in C order.
struct RawTensor {
  ElementType type{};
  std::vector<std::int64_t> shape{};
  std::string bytes{};
};

// Bytes on disk that can be read in any order, by forked workers too.
class DiskBytes {
 public:
  // Empty. The file has no name, so nothing is left of it however the process ends.
  DiskBytes();
  // A pipe is copied first.
  explicit DiskBytes(const std::string& path);
  DiskBytes(const DiskBytes&) = delete;
  DiskBytes& operator=(const DiskBytes&) = delete;
  ~DiskBytes();

  std::uint64_t size() const { return size_; }
  int descriptor() const { return descriptor_; }
  // Fewer at the end.
  std::string read(std::uint64_t offset, std::size_t count) const;
  void write(std::uint64_t offset, std::string_view bytes);
  void append(std::string_view bytes) { write(size_, bytes); }

 private:
  [[noreturn]] void fail() const;

  std::string name_;
  int descriptor_ = -1;
  std::uint64_t size_ = 0;
};

class Array {
 public:
  Array(std::string given_name, RawTensor tensor);
  // From the bytes of a .npy file.
  Array(std::string given_name, std::shared_ptr<const DiskBytes> npy);

  std::string name;  // for messages
  ElementType type;
  std::vector<std::int64_t> shape;

  std::uint64_t count() const;
  // The bytes of some elements, in C order.
  std::string read(std::uint64_t first, std::size_t length) const;

 private:
  void reorder_from_fortran();

  std::shared_ptr<const std::string> memory_;
  std::shared_ptr<const DiskBytes> disk_;
  std::uint64_t offset_ = 0;
};

}  // namespace zen2::io
