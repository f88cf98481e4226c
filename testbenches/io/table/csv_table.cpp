#include "zen2/testbenches/io/table/csv_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "zen2/testbenches/io/matrix.h"

namespace zen2::io {
namespace {

std::size_t first_filled(const CsvRow& row) {
  std::size_t index = 0;
  while (row.cells[index].empty()) ++index;
  return index;
}

std::size_t filled_count(const CsvRow& row) {
  return row.cells.size() - std::count(row.cells.begin(), row.cells.end(), std::string());
}

// A title starts with a word and fills few of the table's columns.
bool is_title(const CsvRow& row, const CsvRow& widest) {
  const std::size_t start = first_filled(row);
  const std::size_t width = filled_count(widest);
  // pandas heads a series with ",name".
  if (width == 2 && start > first_filled(widest)) return false;
  // A short row with a number in it is data, and must be refused as such.
  const bool all_words =
      std::none_of(row.cells.begin(), row.cells.end(),
                   [](const std::string& cell) { return parse_number(cell).has_value(); });
  return all_words && is_word(row.cells[start]) && 2 * filled_count(row) <= width;
}

// Counting separators is far quicker than parsing, so an oversized file is refused at once.
InputFile within_cell_limit(InputFile file) {
  if (file.size().value_or(0) <= kMaxMatrixElements) return file;
  std::array<std::size_t, 256> seen{};
  for (std::string_view chunk; !(chunk = file.read(1 << 16)).empty();) {
    for (const char c : chunk) ++seen[static_cast<unsigned char>(c)];
    // Beside semicolons or tabs, commas may be decimal marks.
    const std::size_t other = std::max(seen[';'], seen['\t']);
    if (seen['\n'] + (other != 0 ? other : seen[',']) > kMaxMatrixElements) {
      file.fail(fmt::format("has more than the limit of {} cells", kMaxMatrixElements));
    }
  }
  file.seek(0);
  return file;
}

}  // namespace

CsvTable::CsvTable(InputFile file, std::vector<std::string>& notes, CsvOptions options)
    : notes_(notes),
      csv_(within_cell_limit(std::move(file)), options),
      numbers_(csv_.name(), csv_.delimiter()) {
  constexpr std::size_t kSampleRows = 20;
  std::size_t cells = 0;
  for (CsvRow row; read_ahead_.size() < kSampleRows && cells < kMaxCsvColumns && csv_.next(row);) {
    cells += row.cells.size();
    read_ahead_.push_back(row);
  }
  if (read_ahead_.empty()) fail("is empty");

  const CsvRow widest = *std::max_element(
      read_ahead_.begin(), read_ahead_.end(),
      [](const CsvRow& a, const CsvRow& b) { return filled_count(a) < filled_count(b); });
  for (; is_title(read_ahead_.front(), widest); read_ahead_.pop_front()) {
    const CsvRow& title = read_ahead_.front();
    note(fmt::format("line {} was skipped as a title: {}", title.line,
                     excerpt(title.cells[first_filled(title)])));
  }
  margin_ = first_filled(widest);
  for (const CsvRow& row : read_ahead_) margin_ = std::min(margin_, first_filled(row));
}

bool CsvTable::next(CsvRow& row) {
  if (read_ahead_.empty()) {
    if (!csv_.next(row)) return false;
  } else {
    row = std::move(read_ahead_.front());
    read_ahead_.pop_front();
  }
  if (first_filled(row) < margin_) {
    fail_at(name(), row.line, first_filled(row) + 1, "is filled here, but empty in the rows above");
  }
  row.cells.erase(row.cells.begin(), row.cells.begin() + margin_);
  written_cells_ = row.cells.size();
  while (row.cells.back().empty()) row.cells.pop_back();
  return true;
}

void CsvTable::require_width(CsvRow& row, std::size_t width, std::size_t reference_line) {
  if (row.cells.size() > width || written_cells_ < width) {
    CsvRow following;
    const bool cut_short = row.cells.size() < width && !next(following);
    fail_at(name(), row.line, 0,
            fmt::format("ragged row: it has {} column{} where line {} has {}{}", row.cells.size(),
                        row.cells.size() == 1 ? "" : "s", reference_line, width,
                        cut_short ? "; is the file truncated?" : ""));
  }
  row.cells.resize(width);
}

bool is_missing(std::string_view cell) {
  const std::string lower = lower_case(cell);
  for (const char* word : {"", "?", "na", "n/a", "nan", "null", "<na>", "#n/a"}) {
    if (lower == word) return true;
  }
  return cell.front() == '#' && (cell.back() == '!' || cell.back() == '?');
}

bool is_word(std::string_view cell) {
  // "1.2.3" and "-" are broken numbers, which must not pass for a header.
  const bool has_letter = cell.find_first_not_of("0123456789+-., ") != std::string_view::npos;
  return has_letter && !is_missing(cell) && !parse_number(cell);
}

bool is_written_as_float(std::string_view cell) {
  return cell.find_first_of(".,eE") != std::string_view::npos;
}

bool counts_from_zero(const std::vector<std::string>& cells, std::size_t first, std::size_t last) {
  for (std::size_t i = first; i < last; ++i) {
    if (cells[i] != std::to_string(i - first)) return false;
  }
  return first < last;
}

bool heads_an_index(std::string_view cell) { return cell.empty() || cell == "Unnamed: 0"; }

}  // namespace zen2::io
