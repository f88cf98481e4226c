#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "zen2/testbenches/io/input_file.h"
#include "zen2/testbenches/io/matrix.h"
#include "zen2/testbenches/io/tensor/elements.h"

// NumPy's .npy format. Most callers want matrix_file.h, which takes CSV as well.
namespace zen2::io {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

// What the start of a file says of the rest.
struct NpyLayout {
  ElementType type;
  std::vector<std::size_t> shape;
  bool fortran_order;
  std::size_t header_bytes;
};
NpyLayout read_npy_layout(InputFile& file);
// The start of a file in C order, of little-endian elements.
std::string npy_header(ElementType type, const std::vector<std::int64_t>& shape);

// Reads versions 1 to 3, C or Fortran order, either byte order, and bool, integer or float
// elements of up to 64 bits. A scalar is 1 x 1 and a vector is one column. An empty array, NaN,
// infinity or a wrong length throws InputError.
Matrix read_npy(InputFile file);

// Writes float64 in C order, atomically.
void write_npy(const std::string& path, const Matrix& matrix);

}  // namespace zen2::io
