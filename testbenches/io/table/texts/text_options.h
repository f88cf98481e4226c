#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace zen2::io {

enum class TextFormat {
  kTable,  // Comma, semicolon or tab between columns.
  kLines,  // Each line that is not blank is one text, without a label.
};

// What is left unset is found from the file; where the file leaves it open, the reader stops with
// a message that names the command-line option given here.
struct TextOptions {
  std::optional<TextFormat> format;  // --format table|lines
  std::optional<bool> header;        // --header yes|no
  std::optional<int> first_label;    // --first-label 0|1: the number of the model's first class.
  // Columns go by their name in the header or their number from 1.
  std::string label_column;               // --label-column; "none" ignores the labels.
  std::vector<std::string> text_columns;  // --text-columns; they are joined by a space.

  std::optional<std::size_t> limit;      // --limit: the first rows.
  std::optional<std::size_t> per_class;  // --per-class: this many of each class, drawn by `seed`.
  std::uint64_t seed = 0;
};

}  // namespace zen2::io
