#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "zen2/testbenches/report/document.h"

namespace zen2::report {

inline constexpr std::size_t kTextWidth = 100;

// The title, tables and paragraphs for a terminal; charts, command and settings are left out.
// Prose wraps at `width`, and so do a table's text columns where that makes the table fit.
std::string render_text(const Document& document, std::size_t width = kTextWidth);
std::string render_text(const Table& table, std::size_t width = kTextWidth);

// Text that cannot steer a terminal or reorder what stands beside it. Tabs become spaces; other
// control characters but the line feed, and bytes that are not UTF-8, become U+FFFD.
std::string printable(std::string_view text);

// For each column of the widest row, whether most of its filled cells are numbers.
std::vector<bool> numeric_columns(const Table& table);

}  // namespace zen2::report
