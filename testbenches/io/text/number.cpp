#include "zen2/testbenches/io/text/number.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>

#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::io {
namespace {

struct Spelling {
  double value = 0;
  char decimal_mark = 0;  // The one that the cell has or implies; 0 if neither.
  bool doubtful = false;  // The mark could as well separate thousands.
};

bool all_digits(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return c >= '0' && c <= '9'; });
}

// Whether `digits` reads like "12,345,678" with this separator.
bool in_thousands(std::string_view digits, char separator) {
  const std::size_t lead = digits.find(separator);
  if (lead == 0 || lead > 3 || digits[0] == '0' || !all_digits(digits.substr(0, lead)))
    return false;
  for (digits.remove_prefix(lead); !digits.empty(); digits.remove_prefix(4)) {
    if (digits.size() < 4 || digits[0] != separator || !all_digits(digits.substr(1, 3))) {
      return false;
    }
  }
  return true;
}

// An unsigned number as C spells it.
std::optional<double> plain_number(std::string_view text) {
  if (text.empty() || text.front() == '-') return std::nullopt;
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (end != text.data() + text.size()) return std::nullopt;
  // strtod tells overflow (infinity) from underflow (zero), which from_chars does not.
  return error == std::errc() ? value : std::strtod(std::string(text).c_str(), nullptr);
}

bool remove_prefix(std::string_view& text, std::string_view prefix) {
  if (text.substr(0, prefix.size()) != prefix) return false;
  text.remove_prefix(prefix.size());
  return true;
}

// An unsigned number with a decimal comma or digit groups.
std::optional<Spelling> local_number(std::string_view cell) {
  constexpr std::size_t kLongest = 400;
  if (cell.size() > kLongest) return std::nullopt;
  std::string text;
  while (!cell.empty()) {
    // No-break, narrow and thin spaces and apostrophes only ever separate thousands.
    const bool gap = remove_prefix(cell, "\u00a0") || remove_prefix(cell, "\u202f") ||
                     remove_prefix(cell, "\u2009") || remove_prefix(cell, "\u2019") ||
                     remove_prefix(cell, "'");
    text += gap ? ' ' : cell.front();
    if (!gap) cell.remove_prefix(1);
  }

  Spelling spelling;
  std::size_t mark = text.find_last_of(".,");
  if (mark != std::string::npos) {
    spelling.decimal_mark = text[mark];
    if (text.find(text[mark]) != mark) {  // A mark that repeats separates thousands.
      spelling.decimal_mark = text[mark] == '.' ? ',' : '.';
      mark = std::string::npos;
    }
  }
  spelling.doubtful = mark != std::string::npos && in_thousands(text, text[mark]);

  std::string plain = text.substr(0, mark);
  if (const std::size_t first = plain.find_first_of("., "); first != std::string::npos) {
    const char separator = plain[first];
    if (!in_thousands(plain, separator)) return std::nullopt;
    plain.erase(std::remove(plain.begin(), plain.end(), separator), plain.end());
  }
  if (mark != std::string::npos) plain += '.' + text.substr(mark + 1);
  const std::optional<double> value = plain_number(plain);
  if (!value) return std::nullopt;
  spelling.value = *value;
  return spelling;
}

std::optional<Spelling> spell_number(std::string_view cell) {
  const bool negative = remove_prefix(cell, "-") || remove_prefix(cell, "\u2212");
  if (!negative) remove_prefix(cell, "+");
  std::optional<Spelling> spelling;
  if (const std::optional<double> value = plain_number(cell)) {
    const bool has_point = cell.find('.') != std::string_view::npos;
    spelling = Spelling{*value, has_point ? '.' : '\0', has_point && in_thousands(cell, '.')};
  } else {
    spelling = local_number(cell);
  }
  if (spelling && negative) spelling->value = -spelling->value;
  return spelling;
}

}  // namespace

std::optional<double> parse_number(std::string_view cell) {
  const std::optional<Spelling> spelling = spell_number(cell);
  return spelling ? std::optional(spelling->value) : std::nullopt;
}

NumberParser::NumberParser(std::string file_name, char delimiter)
    : file_name_(std::move(file_name)), delimiter_(delimiter) {}

double NumberParser::parse(std::string_view cell, std::size_t line, std::size_t column) {
  if (cell.empty()) fail_at(file_name_, line, column, "the cell is empty; a number is needed");
  const std::optional<Spelling> spelling = spell_number(cell);
  if (!spelling) fail_at(file_name_, line, column, excerpt(cell) + " is not a number");
  if (!std::isfinite(spelling->value)) {
    fail_at(file_name_, line, column,
            fmt::format("{} is {}; every value must be finite", excerpt(cell),
                        std::isnan(spelling->value) ? "NaN" : "infinite"));
  }
  if (spelling->decimal_mark != 0) {
    Evidence& evidence = spelling->decimal_mark == '.' ? point_ : comma_;
    Sighting& first = spelling->doubtful ? evidence.doubtful : evidence.certain;
    if (first.line == 0) first = {std::string(cell), line, column};
  }
  return spelling->value;
}

void NumberParser::finish() const {
  const bool sure_of_point = point_.certain.line != 0;
  const bool sure_of_comma = comma_.certain.line != 0;
  if (sure_of_point && sure_of_comma) {
    fail_at(file_name_, comma_.certain.line, comma_.certain.column,
            fmt::format("{} has a decimal comma, but {} on line {} has a decimal point; use one",
                        excerpt(comma_.certain.cell), excerpt(point_.certain.cell),
                        point_.certain.line));
  }
  // Spreadsheets delimit with semicolons where the comma is the decimal mark.
  const bool decimal_comma = sure_of_comma || (!sure_of_point && delimiter_ == ';');
  const Sighting& other = decimal_comma ? point_.doubtful : comma_.doubtful;
  if (other.line != 0) {
    fail_at(file_name_, other.line, other.column,
            excerpt(other.cell) +
                " is ambiguous: its mark may be decimal or separate thousands; save the file with "
                "commas between cells, decimal points and no thousands separators");
  }
}

}  // namespace zen2::io
