#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/io/input_file.h"
#include "zen2/testbenches/io/matrix.h"

namespace zen2::io {

struct MatrixFile {
  Matrix matrix;  // Finite and not empty. A vector is one column, unless written as one CSV row.
  std::vector<std::string> notes;  // What was dropped or is in doubt. Show them as warnings.
};

// Reads .npy or CSV, told apart by content; docs/files.md lists the accepted forms. Throws
// InputError with the place of a missing value, NaN, infinity, ragged row or truncation.
MatrixFile read_matrix(const std::string& path);
MatrixFile read_matrix(InputFile file);

// Writes atomically and without loss: .npy or tab-separated .tsv by the extension, otherwise CSV.
void write_matrix(const std::string& path, const Matrix& matrix);

// check_writable(), which also refuses extensions such as .xlsx that promise another format.
void check_matrix_writable(const std::string& path);

}  // namespace zen2::io
