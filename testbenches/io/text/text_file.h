#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "zen2/testbenches/io/input_file.h"

// The one place that decodes text. UTF-8, UTF-16 and UTF-32, with or without a byte-order mark
// and with LF, CRLF or CR line ends, all come out as valid UTF-8 with LF. Anything else throws
// InputError with the line.
namespace zen2::io {

inline constexpr std::size_t kMaxTextBytes = std::size_t{64} << 20;
inline constexpr std::size_t kMaxLineBytes = std::size_t{32} << 20;

// A whole file or pipe.
std::string read_text(const std::string& path, std::size_t max_bytes = kMaxTextBytes);
// The same for bytes in memory; `name` is for messages.
std::string decode_text(std::string_view bytes, const std::string& name = "input");

// A file of any length, a line at a time.
class LineReader {
 public:
  explicit LineReader(InputFile file);

  // Gives the next line without its line end; false at the end of the file.
  bool next(std::string& line);
  // Of the line that next() gave last, from 1.
  std::size_t line_number() const { return line_number_; }
  // Whether that line had a line end. Only the last can lack one.
  bool line_ended() const { return line_ended_; }
  const std::string& name() const { return file_.name(); }

 private:
  void detect_encoding();
  bool refill();
  void transcode(std::string_view units);
  void validate(std::string_view line) const;

  InputFile file_;
  std::size_t unit_bytes_ = 1;  // 1, 2 or 4 for UTF-8, UTF-16 or UTF-32.
  bool big_endian_ = false;
  char32_t high_surrogate_ = 0;
  std::string chunk_;  // Decoded text, used up to position_.
  std::size_t position_ = 0;
  bool after_carriage_return_ = false;
  bool line_ended_ = false;
  std::size_t line_number_ = 0;
};

// Without white space at either end, non-breaking and zero-width spaces included.
std::string_view trim(std::string_view text);

// With ASCII letters in lower case.
std::string lower_case(std::string_view text);

// A user's text as a message shows it: quoted, cut short and without control characters.
std::string excerpt(std::string_view text);

// Throws InputError("<file>: line <line>, column <column>: <cause>"); column 0 is left out.
[[noreturn]] void fail_at(const std::string& file, std::size_t line, std::size_t column,
                          std::string_view cause);

}  // namespace zen2::io
