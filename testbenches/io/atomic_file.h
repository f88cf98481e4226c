#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "zen2/platforms/input_error.h"
#include "zen2/testbenches/io/temporary.h"

namespace zen2::io {

// An output file that appears whole or not at all. Bytes stream to a temporary beside the target,
// and commit() puts it in the target's place; without commit(), an earlier file stays as it was.
// Symbolic links are followed and permissions kept. /dev/stdout, devices and FIFOs are written
// directly. Every failure throws InputError.
class AtomicFile {
 public:
  explicit AtomicFile(std::string path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  // Buffered, so small pieces are cheap.
  void write(std::string_view bytes);
  void commit();

 private:
  void open_temporary();
  void write_through(std::string_view bytes);

  std::string path_;                    // As the user gave it.
  std::string target_;                  // With links followed.
  std::optional<Temporary> temporary_;  // None when writing directly.
  int descriptor_ = -1;
  std::string buffer_;
};

// Writes a whole file through AtomicFile.
void write_file(const std::string& path, std::string_view bytes);

// Throws what AtomicFile would, but changes nothing. Call it before long work.
void check_writable(const std::string& path);

}  // namespace zen2::io
