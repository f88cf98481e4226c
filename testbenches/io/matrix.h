#pragma once

#include <cstddef>
#include <vector>

namespace zen2::io {

// The most that a reader accepts: 512 MiB of doubles.
inline constexpr std::size_t kMaxMatrixElements = std::size_t{1} << 26;

struct Matrix {
  std::size_t rows = 0;
  std::size_t cols = 0;
  std::vector<double> values;  // Row-major.
  bool one_axis = false;       // As a .npy file, it has the shape (n,).

  double at(std::size_t row, std::size_t col) const { return values[row * cols + col]; }
};

}  // namespace zen2::io
