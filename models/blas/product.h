#pragma once

#include "zen2/firmware/arithmetic/matrix_view.h"

// The host's floating-point products, for the engines and the references, on one thread of
// OpenBLAS.

namespace zen2::blas {

// y = factor·w·x, or y gains that if it `adds`.
// Each matrix is row-major or column-major, and may be a block of a larger one.
void multiply(firmware::MatrixView<const float> w, firmware::MatrixView<const float> x,
              firmware::MatrixView<float> y, float factor = 1, bool adds = false);
void multiply(firmware::MatrixView<const double> w, firmware::MatrixView<const double> x,
              firmware::MatrixView<double> y);

}  // namespace zen2::blas
