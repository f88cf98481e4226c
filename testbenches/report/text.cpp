#include "zen2/testbenches/report/text.h"

#include <utf8proc.h>

#include <algorithm>
#include <numeric>

namespace zen2::report {
namespace {

constexpr std::string_view kIndent = "  ";
constexpr std::string_view kColumnGap = "  ";

// Calls visit(code, bytes) for each character; the code is negative for a byte that is not UTF-8.
template <typename Visit>
void for_each_character(std::string_view text, Visit visit) {
  while (!text.empty()) {
    utf8proc_int32_t code = -1;
    const auto length = utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
                                         static_cast<utf8proc_ssize_t>(text.size()), &code);
    const std::size_t bytes = length > 0 ? length : 1;
    visit(length > 0 ? code : -1, text.substr(0, bytes));
    text.remove_prefix(bytes);
  }
}

std::size_t display_width(std::string_view text) {
  std::size_t width = 0;
  for_each_character(text, [&](int code, std::string_view) { width += utf8proc_charwidth(code); });
  return width;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> pieces;
  for (std::size_t end = 0; (end = text.find(separator)) != std::string_view::npos;) {
    pieces.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  pieces.push_back(text);
  return pieces;
}

// Printable lines, broken at spaces. A word longer than `width` stays whole.
std::vector<std::string> wrap(std::string_view text, std::size_t width) {
  const std::string clean = printable(text);
  std::vector<std::string> lines;
  for (const std::string_view source : split(clean, '\n')) {
    std::size_t used = 0;
    bool first = true;
    for (const std::string_view word : split(source, ' ')) {
      used += 1 + display_width(word);
      if (first || used > width) {
        lines.emplace_back(word);
        used = display_width(word);
      } else {
        (lines.back() += ' ') += word;
      }
      first = false;
    }
  }
  return lines;
}

std::string prose(std::string_view text, std::size_t width, std::string_view indent = "") {
  std::string out;
  if (text.empty()) return out;
  for (const std::string& line : wrap(text, width - std::min(width, indent.size()))) {
    out.append(indent).append(line) += '\n';
  }
  return out;
}

// The widest piece of any cell in each column, with cells broken at `wrap_width`.
std::vector<std::size_t> widest_lines(const Table& table, std::size_t columns,
                                      std::size_t wrap_width) {
  std::vector<std::size_t> widths(columns);
  const auto measure = [&](const std::vector<std::string>& row) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      for (const std::string& line : wrap(row[i], wrap_width)) {
        widths[i] = std::max(widths[i], display_width(line));
      }
    }
  };
  measure(table.columns);
  for (const auto& row : table.rows) measure(row);
  return widths;
}

// Narrows the widest columns until the table fits or none can break further.
std::vector<std::size_t> column_widths(const Table& table, std::size_t columns, std::size_t width) {
  constexpr std::size_t kNarrowest = 20;
  std::vector<std::size_t> widths = widest_lines(table, columns, std::string::npos);
  const std::size_t frame = kIndent.size() + (columns - 1) * kColumnGap.size();
  const auto total = [&](std::size_t cap) {
    return std::accumulate(widths.begin(), widths.end(), frame,
                           [&](std::size_t sum, std::size_t w) { return sum + std::min(w, cap); });
  };
  if (total(std::string::npos) <= width) return widths;
  std::size_t cap = std::max(width, kNarrowest);
  while (cap > kNarrowest && total(cap) > width) --cap;
  return widest_lines(table, columns, cap);
}

std::string render_row(const std::vector<std::string>& row, const std::vector<std::size_t>& widths,
                       const std::vector<bool>& numeric) {
  std::vector<std::vector<std::string>> cells;
  std::size_t height = 1;
  for (std::size_t i = 0; i < row.size(); ++i) {
    cells.push_back(wrap(row[i], widths[i]));
    height = std::max(height, cells.back().size());
  }
  std::string out;
  for (std::size_t level = 0; level < height; ++level) {
    std::string line(kIndent);
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const std::string text = level < cells[i].size() ? cells[i][level] : "";
      const std::string padding(widths[i] - std::min(widths[i], display_width(text)), ' ');
      line.append(numeric[i] ? padding + text : text + padding).append(kColumnGap);
    }
    out += line.erase(line.find_last_not_of(' ') + 1) + '\n';
  }
  return out;
}

// "-1.5", "91.68 pJ" and "< 0.1%" do; "conv1" and "16 tiles of the first layer" do not.
bool looks_numeric(std::string_view cell) {
  const std::size_t digit = cell.find_first_not_of("+-.<>~ ±−≈≤≥");
  return digit != std::string_view::npos && cell[digit] >= '0' && cell[digit] <= '9' &&
         std::count(cell.begin(), cell.end(), ' ') <= 3;
}

}  // namespace

std::string printable(std::string_view text) {
  std::string clean;
  for_each_character(text, [&](int code, std::string_view bytes) {
    const bool reorders = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    const bool control =
        code < 0 || (code != '\n' && utf8proc_category(code) == UTF8PROC_CATEGORY_CC);
    if (code == '\t') {
      clean += ' ';
    } else {
      clean += control || reorders ? "\ufffd" : bytes;
    }
  });
  return clean;
}

std::vector<bool> numeric_columns(const Table& table) {
  std::vector<int> votes(table.columns.size());
  for (const auto& row : table.rows) {
    votes.resize(std::max(votes.size(), row.size()));
    for (std::size_t i = 0; i < row.size(); ++i) {
      const bool blank = row[i].empty() || row[i] == "-" || row[i] == "n/a";
      if (!blank) votes[i] += looks_numeric(row[i]) ? 1 : -1;
    }
  }
  std::vector<bool> numeric(votes.size());
  std::transform(votes.begin(), votes.end(), numeric.begin(), [](int vote) { return vote > 0; });
  return numeric;
}

std::string render_text(const Table& table, std::size_t width) {
  std::string out = prose(table.title, width);
  const std::vector<bool> numeric = numeric_columns(table);
  if (!numeric.empty()) {
    const std::vector<std::size_t> widths = column_widths(table, numeric.size(), width);
    if (!table.columns.empty()) {
      std::vector<std::string> rules;
      rules.reserve(widths.size());
      for (const std::size_t column_width : widths) rules.emplace_back(column_width, '-');
      out += render_row(table.columns, widths, numeric) + render_row(rules, widths, numeric);
    }
    for (const auto& row : table.rows) out += render_row(row, widths, numeric);
  }
  return out + prose(table.note, width, kIndent);
}

std::string render_text(const Document& document, std::size_t width) {
  std::string out = prose(document.title, width);
  for (const Block& block : document.blocks) {
    std::string text;
    if (const auto* table = std::get_if<Table>(&block)) text = render_text(*table, width);
    if (const auto* paragraph = std::get_if<Paragraph>(&block)) {
      text = prose(paragraph->title, width) +
             prose(paragraph->text, width, paragraph->title.empty() ? "" : kIndent);
    }
    if (!out.empty() && !text.empty()) out += '\n';
    out += text;
  }
  return out;
}

}  // namespace zen2::report
