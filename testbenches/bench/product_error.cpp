#include "zen2/testbenches/bench/product_error.h"

#include <Eigen/Core>

#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::bench {
namespace {

template <class T>
Eigen::MatrixXd dense_copy(ConstView<T> view) {
  Eigen::MatrixXd matrix(view.rows, view.cols);
  for (std::uint32_t col = 0; col < view.cols; ++col) {
    for (std::uint32_t row = 0; row < view.rows; ++row) matrix(row, col) = view(row, col);
  }
  return matrix;
}

template <class T>
ProductError compare(ConstView<T> w, ConstView<T> x, ConstView<T> y, double largest_x) {
  const Eigen::MatrixXd weights = dense_copy(w);
  const Eigen::VectorXd row_sums = weights.cwiseAbs().rowwise().sum();
  ErrorMeter normalized;
  // The squares of any doubles fit a long double.
  long double error_squares = 0;
  long double exact_squares = 0;
  constexpr std::uint32_t kVectors = 256;
  for (std::uint32_t first = 0; first < x.cols; first += kVectors) {
    process::throw_if_interrupted();
    const std::uint32_t count = std::min(kVectors, x.cols - first);
    const Eigen::MatrixXd exact = weights * dense_copy(x.block(0, first, x.rows, count));
    for (std::uint32_t col = 0; col < count; ++col) {
      for (std::uint32_t row = 0; row < w.rows; ++row) {
        const long double wanted = exact(row, col);
        const long double error = y(row, first + col) - wanted;
        error_squares += error * error;
        exact_squares += wanted * wanted;
        if (row_sums[row] > 0 && largest_x > 0) normalized.add(error / row_sums[row] / largest_x);
      }
    }
  }
  const long double ratio = error_squares > 0 ? error_squares / exact_squares : 0;
  return {static_cast<double>(std::sqrt(ratio)), normalized.enob()};
}

}  // namespace

ProductError product_error(ConstView<double> w, ConstView<double> x, ConstView<double> y) {
  double largest_x = 0;
  for (std::uint32_t row = 0; row < x.rows; ++row) {
    for (std::uint32_t col = 0; col < x.cols; ++col) {
      largest_x = std::max(largest_x, std::abs(x(row, col)));
    }
  }
  return compare(w, x, y, largest_x);
}

ProductError product_error(ConstView<float> w, ConstView<float> x, ConstView<float> y) {
  return compare(w, x, y, 1);
}

}  // namespace zen2::bench
