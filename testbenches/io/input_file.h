#pragma once

#include <cstdint>
#include <cstdio>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "zen2/platforms/input_error.h"

namespace zen2::io {

// The bytes of a file, a pipe or a string. Every reader takes one, so a path and bytes in memory
// go through the same code:
//   CsvReader from_disk(InputFile("a.csv"));
//   CsvReader from_memory(InputFile::from_bytes("1,2\n"));
// A missing file, a folder or a failed read throws InputError.
class InputFile {
 public:
  explicit InputFile(const std::string& path);
  static InputFile from_bytes(std::string_view bytes, std::string name = "input");

  // What messages call this file.
  const std::string& name() const { return name_; }

  // The length in bytes, unknown for a pipe.
  std::optional<std::uint64_t> size() const { return size_; }

  // The next `count` bytes, or fewer at the end. The view lasts until the next call.
  std::string_view peek(std::size_t count);
  std::string_view read(std::size_t count);

  // All that is left; more than `max_bytes` is refused.
  std::string read_all(std::size_t max_bytes);

  // Goes to a byte from the start. Only for a file whose size is known.
  void seek(std::uint64_t offset);

  // Throws InputError("<name>: <cause>").
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  struct Closer {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };
  InputFile() = default;

  std::string name_;
  std::unique_ptr<std::FILE, Closer> file_;  // Null when buffer_ holds everything.
  std::optional<std::uint64_t> size_;
  std::string buffer_;
  std::size_t position_ = 0;  // Of the next byte in buffer_.
};

}  // namespace zen2::io
