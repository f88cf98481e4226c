#include "zen2/testbenches/bench/product_error.h"

#include <vector>

#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/blas/product.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::bench {
namespace {

// `storage` holds the values if they have to be converted.
ConstView<double> as_double(ConstView<double> view, std::vector<double>& /*storage*/) {
  return view;
}

ConstView<double> as_double(ConstView<float> view, std::vector<double>& storage) {
  storage.resize(std::size_t{view.rows} * view.cols);
  const auto copy = firmware::column_major(storage.data(), view.rows, view.cols);
  for (std::uint32_t col = 0; col < view.cols; ++col) {
    for (std::uint32_t row = 0; row < view.rows; ++row) copy(row, col) = view(row, col);
  }
  return copy;
}

// Sums, squares and ratios of any doubles fit a long double.
using Wide = long double;
using Wides = std::vector<Wide>;

// Errors are divided by row_scales[row] × vector_scales[vector].
template <class T>
ProductError compare(ConstView<T> w, ConstView<T> x, ConstView<T> y, const Wides& row_scales,
                     const Wides& vector_scales) {
  std::vector<double> w_values, x_values, sums;
  const ConstView<double> weights = as_double(w, w_values);
  ErrorMeter normalized;
  Wide error_squares = 0;
  Wide exact_squares = 0;
  constexpr std::uint32_t kVectors = 256;
  for (std::uint32_t first = 0; first < x.cols; first += kVectors) {
    process::throw_if_interrupted();
    const std::uint32_t count = std::min(kVectors, x.cols - first);
    sums.resize(std::size_t{w.rows} * count);
    const auto exact = firmware::column_major(sums.data(), w.rows, count);
    blas::multiply(weights, as_double(x.block(0, first, x.rows, count), x_values), exact);
    for (std::uint32_t col = first; col < first + count; ++col) {
      for (std::uint32_t row = 0; row < w.rows; ++row) {
        Wide wanted = exact(row, col - first);
        if (!std::isfinite(wanted)) {  // Terms may overflow where their sum does not.
          wanted = 0;
          for (std::uint32_t k = 0; k < w.cols; ++k) wanted += Wide{w(row, k)} * x(k, col);
        }
        const Wide error = y(row, col) - wanted;
        error_squares += error * error;
        exact_squares += wanted * wanted;
        const Wide scale = row_scales[row] * vector_scales[col];
        if (scale > 0) normalized.add(error / scale);
      }
    }
  }
  const Wide ratio = error_squares > 0 ? error_squares / exact_squares : 0;
  return {static_cast<double>(std::sqrt(ratio)), normalized.enob()};
}

Wides reciprocals(Wides values) {
  for (Wide& value : values) value = value > 0 ? 1 / value : 0;
  return values;
}

// For each row, the sum and the largest of its magnitudes, each times its column's factor.
template <class T>
Wides row_sums(ConstView<T> matrix, const Wides& factors) {
  process::throw_if_interrupted();
  Wides sums(matrix.rows);
  for (std::uint32_t row = 0; row < matrix.rows; ++row) {
    Wide sum = 0;
    for (std::uint32_t col = 0; col < matrix.cols; ++col)
      sum += std::abs(matrix(row, col)) * factors[col];
    sums[row] = sum;
  }
  return sums;
}

Wides row_peaks(ConstView<double> matrix, const Wides& factors) {
  Wides peaks(matrix.rows);
  for (std::uint32_t row = 0; row < matrix.rows; ++row) {
    for (std::uint32_t col = 0; col < matrix.cols; ++col) {
      peaks[row] = std::max(peaks[row], std::abs(matrix(row, col)) * factors[col]);
    }
  }
  return peaks;
}

// The 8-norm: close to the peak, but with one answer to the iteration below, where peaks have many.
Wides row_soft_peaks(ConstView<double> matrix, const Wides& factors) {
  Wides norms(matrix.rows);
  for (std::uint32_t row = 0; row < matrix.rows; ++row) {
    Wide sum = 0;
    for (std::uint32_t col = 0; col < matrix.cols; ++col) {
      const Wide size = matrix(row, col) * factors[col];
      const Wide fourth = (size * size) * (size * size);
      sum += fourth * fourth;
    }
    norms[row] = std::sqrt(std::sqrt(std::sqrt(sum)));
  }
  return norms;
}

// Sinkhorn's iteration: the sizes of the rows once all columns are alike, starting from a guess.
template <class Norm>
Wides row_sizes(ConstView<double> matrix, Wides sizes, Norm norm, int sweeps) {
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    sizes = norm(matrix, reciprocals(norm(matrix.transposed(), reciprocals(sizes))));
  }
  return sizes;
}

}  // namespace

ProductError product_error(ConstView<double> w, ConstView<double> x, ConstView<double> y) {
  // A feature's weights are large where its values are small. Starting from them settles the units
  // even where X is too sparse to tell a feature's unit from a vector's.
  const ConstView<double> columns = w.transposed();
  Wides sizes =
      reciprocals(row_sizes(columns, row_sums(columns, Wides(w.rows, 1)), row_sums<double>, 4));
  // Sums settle in a few sweeps from any start; peaks then need only a few more.
  sizes = row_sizes(x, row_sizes(x, sizes, row_sums<double>, 3), row_soft_peaks, 2);
  const Wides vector_sizes = row_soft_peaks(x.transposed(), reciprocals(sizes));
  const Wides feature_ranges = row_peaks(x, reciprocals(vector_sizes));
  Wides vector_ranges = row_peaks(x.transposed(), reciprocals(feature_ranges));
  // The largest of n uniform values falls short of their range by 1/n of itself. Here K + N − 1
  // ranges are taken from K·N values.
  const Wide shortfall = (Wide{1} * x.rows + x.cols - 1) / x.rows / x.cols;
  for (Wide& range : vector_ranges) range *= 1 + shortfall;
  return compare(w, x, y, row_sums(w, feature_ranges), vector_ranges);
}

ProductError product_error(ConstView<float> w, ConstView<float> x, ConstView<float> y) {
  return compare(w, x, y, row_sums(w, Wides(w.cols, 1)), Wides(x.cols, 1));
}

}  // namespace zen2::bench
