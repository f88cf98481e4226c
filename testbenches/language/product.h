#pragma once

#include <cstddef>

namespace zen2::language {

// Row-major, with `stride` floats from one row to the next.
struct Rows {
  const float* data;
  std::ptrdiff_t rows, columns, stride;
};

// out = left × rightᵀ, dense. product.cpp is compiled once for each instruction set, since Eigen
// chooses its own at compile time and the reference would otherwise cost more than the simulation.
void baseline_product(Rows left, Rows right, float* out);
void avx2_product(Rows left, Rows right, float* out);

}  // namespace zen2::language
