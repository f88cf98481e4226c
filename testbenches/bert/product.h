#pragma once

#include <cstddef>

namespace zen2::bert {

// Row-major, with `stride` floats from one row to the next.
struct RowBlock {
  const float* data;
  std::ptrdiff_t rows, columns, stride;
};

// out = left × rightᵀ, dense. product.cpp is compiled once for each instruction set, since Eigen
// chooses its own at compile time and the reference would otherwise cost more than the simulation.
void baseline_product(RowBlock left, RowBlock right, float* out);
void avx2_product(RowBlock left, RowBlock right, float* out);
void avx512_product(RowBlock left, RowBlock right, float* out);

}  // namespace zen2::bert
