#include "zen2/testbenches/io/text/text_file.h"

#include <fmt/core.h>
#include <utf8proc.h>

#include <algorithm>

#include "zen2/testbenches/io/tensor/elements.h"

namespace zen2::io {
namespace {

// Never part of UTF-8. It stands for a broken UTF-16 or UTF-32 unit until its line is known.
constexpr char kBrokenUnit = '\xff';

struct Character {
  utf8proc_int32_t code = -1;  // Negative if the bytes are not UTF-8.
  std::size_t bytes = 1;
};

Character first_character(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return {lead, 1};
  utf8proc_int32_t code = -1;
  const auto bytes = utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
                                      static_cast<utf8proc_ssize_t>(text.size()), &code);
  return bytes > 0 ? Character{code, static_cast<std::size_t>(bytes)} : Character{};
}

bool is_blank(utf8proc_int32_t code) {
  if (code < 0x80) return code == ' ' || (code >= '\t' && code <= '\r');
  constexpr int kZeroWidthSpace = 0x200b;
  constexpr int kByteOrderMark = 0xfeff;
  return code == kZeroWidthSpace || code == kByteOrderMark ||
         utf8proc_category(code) == UTF8PROC_CATEGORY_ZS;
}

// Files that people give where text is wanted.
void refuse_known_binary(InputFile& file) {
  static constexpr std::pair<std::string_view, std::string_view> kSignatures[] = {
      {"PK\x03\x04", "a zip archive (.xlsx, .ods, .npz or .pt)"},
      {"\xd0\xcf\x11\xe0", "an Excel workbook"},
      {"\x1f\x8b", "compressed with gzip"},
      {"\x93NUMPY", "a NumPy array"},
      {"MATLAB 5.0 MAT", "a MATLAB .mat file"},
      {"MATLAB 7.3 MAT", "a MATLAB .mat file"}};
  for (const auto& [signature, kind] : kSignatures) {
    if (file.peek(signature.size()) == signature) {
      file.fail(fmt::format("is {}, not text; unpack it or export it as text", kind));
    }
  }
}

}  // namespace

std::string read_text(const std::string& path, std::size_t max_bytes) {
  return decode_text(InputFile(path).read_all(max_bytes), path);
}

std::string decode_text(std::string_view bytes, const std::string& name) {
  LineReader lines(InputFile::from_bytes(bytes, name));
  std::string text;
  for (std::string line; lines.next(line);) {
    text += line;
    if (lines.line_ended()) text += '\n';
  }
  return text;
}

LineReader::LineReader(InputFile file) : file_(std::move(file)) {
  refuse_known_binary(file_);
  detect_encoding();
}

void LineReader::detect_encoding() {
  // Joined files and some editors leave more than one mark.
  while (file_.peek(3) == "\xef\xbb\xbf") file_.read(3);
  // Wide text starts with a byte-order mark or, lacking one, almost surely with ASCII.
  for (const std::size_t bytes : {4, 2}) {
    for (const bool big_endian : {false, true}) {
      const std::string_view unit = file_.peek(bytes);
      if (unit.size() < bytes) continue;
      const std::uint64_t first = load_unsigned(unit, big_endian);
      if (first == 0xfeff || (first >= '\t' && first < 0x7f)) {
        unit_bytes_ = bytes;
        big_endian_ = big_endian;
        if (first == 0xfeff) file_.read(bytes);
        return;
      }
    }
  }
}

bool LineReader::refill() {
  const std::string_view bytes = file_.read(1 << 16);
  position_ = 0;
  if (unit_bytes_ == 1) {
    chunk_ = bytes;
  } else {
    transcode(bytes);
  }
  return !chunk_.empty();
}

void LineReader::transcode(std::string_view units) {
  chunk_.clear();
  for (; units.size() >= unit_bytes_; units.remove_prefix(unit_bytes_)) {
    auto code = static_cast<char32_t>(load_unsigned(units.substr(0, unit_bytes_), big_endian_));
    if (high_surrogate_ != 0) {
      const bool paired = code >= 0xdc00 && code < 0xe000;
      code = paired ? 0x10000 + ((high_surrogate_ - 0xd800) << 10) + (code - 0xdc00) : 0xd800;
      high_surrogate_ = 0;
    } else if (unit_bytes_ == 2 && code >= 0xd800 && code < 0xdc00) {
      high_surrogate_ = code;
      continue;
    }
    if (utf8proc_codepoint_valid(static_cast<utf8proc_int32_t>(code))) {
      utf8proc_uint8_t utf8[4];
      const auto length = utf8proc_encode_char(static_cast<utf8proc_int32_t>(code), utf8);
      chunk_.append(utf8, utf8 + length);
    } else {
      chunk_ += kBrokenUnit;
    }
  }
  const bool cut_short = !units.empty() || (high_surrogate_ != 0 && file_.peek(1).empty());
  if (cut_short) {
    chunk_ += kBrokenUnit;
    high_surrogate_ = 0;
  }
}

bool LineReader::next(std::string& line) {
  line.clear();
  line_ended_ = false;
  while (!line_ended_ && (position_ < chunk_.size() || refill())) {
    if (after_carriage_return_ && chunk_[position_] == '\n') ++position_;
    const char* const begin = chunk_.data() + position_;
    const char* const limit = chunk_.data() + chunk_.size();
    const char* const end =
        std::find_if(begin, limit, [](char c) { return c == '\n' || c == '\r'; });
    line.append(begin, end);
    line_ended_ = end != limit;
    after_carriage_return_ = line_ended_ && *end == '\r';
    position_ += (end - begin) + (line_ended_ ? 1 : 0);
    if (line.size() > kMaxLineBytes) {
      fail_at(name(), line_number_ + 1, 0,
              fmt::format("is longer than the limit of {} MiB", kMaxLineBytes >> 20));
    }
  }
  if (!line_ended_ && line.empty()) return false;
  ++line_number_;
  validate(line);
  return true;
}

void LineReader::validate(std::string_view line) const {
  while (!line.empty()) {
    const Character character = first_character(line);
    if (character.code == 0) fail_at(name(), line_number_, 0, "has a zero byte: this is not text");
    if (character.code < 0) {
      fail_at(name(), line_number_, 0,
              unit_bytes_ == 1
                  ? fmt::format("byte 0x{:02X} is not valid UTF-8; save the file as UTF-8",
                                static_cast<unsigned char>(line.front()))
                  : fmt::format("is damaged or truncated UTF-{}", 8 * unit_bytes_));
    }
    line.remove_prefix(character.bytes);
  }
}

std::string_view trim(std::string_view text) {
  while (!text.empty()) {
    const Character first = first_character(text);
    if (!is_blank(first.code)) break;
    text.remove_prefix(first.bytes);
  }
  while (!text.empty()) {
    std::size_t start = text.size() - 1;
    while (start > 0 && (text[start] & 0xc0) == 0x80) --start;  // Continuation bytes.
    if (!is_blank(first_character(text.substr(start)).code)) break;
    text = text.substr(0, start);
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t kMostBytes = 60;
  std::string shown;
  while (!text.empty() && shown.size() < kMostBytes) {
    const Character next = first_character(text);
    const bool printable = next.code >= 0 && utf8proc_category(next.code) != UTF8PROC_CATEGORY_CC;
    shown += printable ? text.substr(0, next.bytes) : "?";
    text.remove_prefix(next.bytes);
  }
  return fmt::format("\"{}{}\"", shown, text.empty() ? "" : "...");
}

void fail_at(const std::string& file, std::size_t line, std::size_t column,
             std::string_view cause) {
  throw InputError(column == 0
                       ? fmt::format("{}: line {}: {}", file, line, cause)
                       : fmt::format("{}: line {}, column {}: {}", file, line, column, cause));
}

}  // namespace zen2::io
