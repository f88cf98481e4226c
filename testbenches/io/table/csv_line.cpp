#include <fmt/core.h>

#include "zen2/testbenches/io/table/csv.h"

namespace zen2::io {

CsvLine& CsvLine::text(std::string_view value) {
  const std::string_view trimmed = trim(value);
  const bool formula = trimmed.find_first_of("=+-@") == 0 && !parse_number(trimmed);
  std::string cell = formula ? "'" : "";
  for (const char c : value) cell.append(c == '"' ? 2 : 1, c);
  // A spreadsheet in another locale splits at semicolons or tabs, which could start a formula.
  const bool needs_quotes = value.find_first_of(",;\t\"\r\n") != std::string_view::npos;
  return append(needs_quotes ? '"' + cell + '"' : cell);
}

CsvLine& CsvLine::number(double value) { return append(fmt::format("{}", value)); }

CsvLine& CsvLine::integer(std::uint64_t value) { return append(std::to_string(value)); }

CsvLine& CsvLine::append(std::string_view cell) {
  if (started_) line_ += ',';
  started_ = true;
  line_ += cell;
  return *this;
}

}  // namespace zen2::io
