#pragma once

#include <string>
#include <string_view>

#include "zen2/testbenches/io/input_file.h"
#include "zen2/testbenches/io/matrix.h"

// NumPy's .npy format. Most callers want matrix_file.h, which takes CSV as well.
namespace zen2::io {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

// Reads versions 1 to 3, C or Fortran order, either byte order, and bool, integer or float
// elements of up to 64 bits. A scalar is 1 x 1 and a vector is one column. An empty array, NaN,
// infinity or a wrong length throws InputError.
Matrix read_npy(InputFile file);

// Writes float64 in C order, atomically.
void write_npy(const std::string& path, const Matrix& matrix);

}  // namespace zen2::io
