#include "zen2/models/blas/product.h"

#include <cblas.h>

#include <algorithm>

namespace zen2::blas {
namespace {

using firmware::MatrixView;

template <class T>
bool by_column(MatrixView<T> matrix) {
  return matrix.row_stride == 1 && (matrix.col_stride >= matrix.rows || matrix.cols == 1);
}

template <class T>
int leading(MatrixView<T> matrix) {
  return static_cast<int>(by_column(matrix) ? std::max(matrix.col_stride, matrix.rows)
                                            : std::max(matrix.row_stride, matrix.cols));
}

template <class T, class Gemm>
void multiply_with(Gemm gemm, MatrixView<const T> w, MatrixView<const T> x, MatrixView<T> y,
                   T factor, bool adds) {
  if (!by_column(y))
    return multiply_with(gemm, x.transposed(), w.transposed(), y.transposed(), factor, adds);
  openblas_set_num_threads(1);
  gemm(CblasColMajor, by_column(w) ? CblasNoTrans : CblasTrans,
       by_column(x) ? CblasNoTrans : CblasTrans, static_cast<int>(y.rows), static_cast<int>(y.cols),
       static_cast<int>(w.cols), factor, w.data, leading(w), x.data, leading(x), adds ? 1 : 0,
       y.data, leading(y));
}

}  // namespace

void multiply(MatrixView<const float> w, MatrixView<const float> x, MatrixView<float> y,
              float factor, bool adds) {
  if (y.cols != 1 || y.row_stride != 1 || x.row_stride == 0)
    return multiply_with(cblas_sgemm, w, x, y, factor, adds);
  // sgemm would copy all of w first.
  openblas_set_num_threads(1);
  if (!adds) std::fill_n(y.data, y.rows, 0.0F);
  if (factor == 0) return;
  cblas_sgemv(by_column(w) ? CblasColMajor : CblasRowMajor, CblasNoTrans, static_cast<int>(w.rows),
              static_cast<int>(w.cols), factor, w.data, leading(w), x.data,
              static_cast<int>(x.row_stride), 1, y.data, 1);
}

void multiply(MatrixView<const double> w, MatrixView<const double> x, MatrixView<double> y) {
  multiply_with(cblas_dgemm, w, x, y, 1.0, false);
}

}  // namespace zen2::blas
