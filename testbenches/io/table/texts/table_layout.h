#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/io/table/csv.h"
#include "zen2/testbenches/io/table/texts/class_names.h"
#include "zen2/testbenches/io/table/texts/text_options.h"

namespace zen2::io {

// Where a table keeps its texts and labels. Columns count from 0.
struct TableLayout {
  std::size_t leading_rows = 0;     // Titles and the header.
  std::vector<std::string> header;  // Empty if there is none.
  std::size_t columns = 0;
  std::optional<std::size_t> label_column;
  std::vector<std::size_t> text_columns;
};

// Whether a file's first rows have a header or a column of labels, as prose with commas does not.
bool resembles_table(const std::vector<CsvRow>& first_rows, const ClassNames& classes);

// Throws InputError where the rows and the options leave more than one reading.
TableLayout find_table_layout(const std::string& file, const std::vector<CsvRow>& first_rows,
                              const ClassNames& classes, const TextOptions& options);

}  // namespace zen2::io
