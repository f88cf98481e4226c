#include "zen2/testbenches/bench/product_error.h"

#include <cfenv>
#include <functional>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "zen2/firmware/arithmetic/across.h"
#include "zen2/models/blas/product.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::bench {
namespace {

// `storage` holds the values if they have to be converted.
template <class To, class From>
ConstView<To> converted(ConstView<From> view, std::vector<To>& storage) {
  if constexpr (std::is_same_v<To, From>) {
    return view;
  } else {
    if (view.col_stride != 1 && view.row_stride == 1)
      return converted(view.transposed(), storage).transposed();
    storage.resize(std::size_t{view.rows} * view.cols);
    const auto copy = firmware::row_major(storage.data(), view.rows, view.cols);
    for (std::uint32_t row = 0; row < view.rows; ++row) {
      for (std::uint32_t col = 0; col < view.cols; ++col) copy(row, col) = view(row, col);
    }
    return copy;
  }
}

// The products of W, in the arithmetic of Number.
template <class Number>
class Reference {
 public:
  template <class T>
  ConstView<Number> multiply(ConstView<T> w, ConstView<T> x) {
    if (!w_) w_ = converted(w, w_values_);
    sums_.resize(std::size_t{w.rows} * x.cols);
    const auto sums = firmware::row_major(sums_.data(), w.rows, x.cols);
    blas::multiply(*w_, converted(x, x_values_), sums);
    return sums;
  }

 private:
  std::optional<ConstView<Number>> w_;
  std::vector<Number> w_values_, x_values_, sums_;
};

// Works in Real, which is double or long double.
template <class Real>
class Comparison {
 public:
  using Reals = std::vector<Real>;

  static ProductError in_unit_range(ConstView<float> w, ConstView<float> x, ConstView<float> y) {
    return compare(w, x, y, row_sums(w, Reals(w.cols, 1)), Reals(x.cols, 1));
  }

  static ProductError in_own_ranges(ConstView<double> w, ConstView<double> x, ConstView<double> y) {
    // A feature's weights are large where its values are small. Starting from them settles the
    // units even where X is too sparse to tell a feature's unit from a vector's.
    const ConstView<double> columns = w.transposed();
    Reals sizes =
        reciprocals(row_sizes(columns, row_sums(columns, Reals(w.rows, 1)), row_sums<double>, 4));
    // Sums settle in a few sweeps from any start; peaks then need only a few more.
    sizes = row_sizes(x, row_sizes(x, sizes, row_sums<double>, 3), row_soft_peaks, 2);
    const Reals vector_sizes = row_soft_peaks(x.transposed(), reciprocals(sizes));
    const Reals feature_ranges = row_peaks(x, reciprocals(vector_sizes));
    Reals vector_ranges = row_peaks(x.transposed(), reciprocals(feature_ranges));
    // The largest of n uniform values falls short of their range by 1/n of itself. Here K + N − 1
    // ranges are taken from K·N values.
    const Real shortfall = (Real{1} * x.rows + x.cols - 1) / x.rows / x.cols;
    for (Real& range : vector_ranges) range *= 1 + shortfall;
    return compare(w, x, y, row_sums(w, feature_ranges), vector_ranges);
  }

 private:
  // Errors are divided by row_scales[row] × vector_scales[vector].
  template <class T>
  static ProductError compare(ConstView<T> w, ConstView<T> x, ConstView<T> y,
                              const Reals& row_scales, const Reals& vector_scales) {
    Reference<double> fine;
    Reference<float> coarse;
    ErrorMeter normalized;
    Real error_squares = 0;
    Real exact_squares = 0;
    const auto add = [&](auto exact, std::uint32_t first) {
      for (std::uint32_t row = 0; row < w.rows; ++row) {
        for (std::uint32_t col = first; col < first + exact.cols; ++col) {
          Real wanted = exact(row, col - first);
          if (!std::isfinite(wanted)) {  // Terms may overflow where their sum does not.
            wanted = 0;
            for (std::uint32_t k = 0; k < w.cols; ++k) wanted += Real{w(row, k)} * x(k, col);
          }
          const Real error = y(row, col) - wanted;
          error_squares += error * error;
          exact_squares += wanted * wanted;
          const Real scale = row_scales[row] * vector_scales[col];
          if (scale > 0) normalized.add(error / scale);
        }
      }
    };
    constexpr std::uint32_t kVectors = 1024;
    for (std::uint32_t first = 0; first < x.cols; first += kVectors) {
      process::throw_if_interrupted();
      const ConstView<T> vectors = x.block(0, first, x.rows, std::min(kVectors, x.cols - first));
      // Single precision is twice as fast. Beside errors a thousand times its own, over so many
      // results, it changes the figures by under a millionth.
      const bool rough = std::is_same_v<Real, double> && 1.0 * first * w.rows >= 1e6 &&
                         error_squares > 1e-6 * exact_squares;
      if (rough) {
        add(coarse.multiply(w, vectors), first);
      } else {
        add(fine.multiply(w, vectors), first);
      }
    }
    const Real ratio = error_squares > 0 ? error_squares / exact_squares : 0;
    return {static_cast<double>(std::sqrt(ratio)), normalized.enob()};
  }

  static Reals reciprocals(Reals values) {
    for (Real& value : values) value = value > 0 ? 1 / value : 0;
    return values;
  }

  // For each row, joins term(size) of its magnitudes, each times its column's factor. One of the
  // strides is 1.
  template <class T, class Term, class Join>
  static Reals fold_rows(ConstView<T> matrix, const Reals& factors, Term term, Join join) {
    process::throw_if_interrupted();
    Reals totals(matrix.rows);
    const auto size = [&](const T& value, std::size_t col) {
      return std::abs(value) * factors[col];
    };
    Reals parts(std::min<std::size_t>(matrix.cols, 64));
    // Either way memory is read in order, and many totals grow at once.
    firmware::with_widest_vectors([&](const auto& /*zeros*/) {
      for (std::uint32_t col = 0; col < matrix.cols && matrix.row_stride == 1; ++col) {
        const T* values = &matrix(0, col);
#pragma omp simd
        for (std::size_t row = 0; row < matrix.rows; ++row) {
          totals[row] = join(totals[row], term(size(values[row], col)));
        }
      }
      for (std::uint32_t row = 0; row < matrix.rows && matrix.row_stride != 1; ++row) {
        const T* values = &matrix(row, 0);
        for (std::size_t first = 0; first < matrix.cols; first += parts.size()) {
          const std::size_t count = std::min(parts.size(), matrix.cols - first);
#pragma omp simd
          for (std::size_t i = 0; i < count; ++i) {
            parts[i] = join(parts[i], term(size(values[first + i], first + i)));
          }
        }
        for (Real& part : parts) totals[row] = join(totals[row], std::exchange(part, 0));
      }
    });
    return totals;
  }
  template <class T>
  static Reals row_sums(ConstView<T> matrix, const Reals& factors) {
    return fold_rows(
        matrix, factors, [](Real size) { return size; }, std::plus<>());
  }
  static Reals row_peaks(ConstView<double> matrix, const Reals& factors) {
    return fold_rows(
        matrix, factors, [](Real size) { return size; },
        [](Real a, Real b) { return a > b ? a : b; });
  }
  // The 8-norm: close to the peak, but with one answer to the iteration below, where peaks have
  // many.
  static Reals row_soft_peaks(ConstView<double> matrix, const Reals& factors) {
    const auto eighth_power = [](Real size) {
      const Real fourth = (size * size) * (size * size);
      return fourth * fourth;
    };
    Reals norms = fold_rows(matrix, factors, eighth_power, std::plus<>());
    for (Real& norm : norms) norm = std::sqrt(std::sqrt(std::sqrt(norm)));
    return norms;
  }

  // Sinkhorn's iteration: the sizes of the rows once all columns are alike, starting from a guess.
  template <class Norm>
  static Reals row_sizes(ConstView<double> matrix, Reals sizes, Norm norm, int sweeps) {
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      sizes = norm(matrix, reciprocals(norm(matrix.transposed(), reciprocals(sizes))));
    }
    return sizes;
  }
};

}  // namespace

ProductError product_error(ConstView<double> w, ConstView<double> x, ConstView<double> y) {
  std::feclearexcept(FE_ALL_EXCEPT);
  const ProductError error = Comparison<double>::in_own_ranges(w, x, y);
  if (std::fetestexcept(FE_OVERFLOW | FE_UNDERFLOW | FE_INVALID) == 0) return error;
  // Slower, but sums, squares and ratios of any doubles fit it.
  return Comparison<long double>::in_own_ranges(w, x, y);
}

ProductError product_error(ConstView<float> w, ConstView<float> x, ConstView<float> y) {
  return Comparison<double>::in_unit_range(w, x, y);
}

}  // namespace zen2::bench
