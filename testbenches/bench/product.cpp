#include "zen2/testbenches/bench/product.h"

#include <fmt/format.h>

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "zen2/firmware/gemm/gemm_job.h"
#include "zen2/firmware/jobs/layer_job.h"
#include "zen2/platforms/input_error.h"
#include "zen2/testbenches/io/matrix.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::bench {
namespace {

// The largest magnitude in each column of a row-major matrix.
Eigen::ArrayXd column_peaks(ConstView<double> matrix) {
  Eigen::ArrayXd peaks = Eigen::ArrayXd::Zero(matrix.cols);
  for (std::uint32_t row = 0; row < matrix.rows; ++row) {
    peaks = peaks.max(Eigen::Map<const Eigen::ArrayXd>(&matrix(row, 0), matrix.cols).abs());
  }
  return peaks;
}

bool all_within(const Eigen::ArrayXd& peaks, double low, double high) {
  return (peaks == 0 || (peaks >= low && peaks <= high)).all();
}

Buffer<float> narrowed(Bench& bench, const Buffer<double>& values) {
  const Buffer<float> copy = bench.allocate<float>(values.size);
  std::copy(values.begin(), values.end(), copy.begin());
  return copy;
}

}  // namespace

bool suits_float32(ConstView<double> w, ConstView<double> x) {
  constexpr double kLargest = 1e12;
  constexpr double kWidestFeatures = 16;
  Eigen::ArrayXd rows(w.rows);
  for (std::uint32_t row = 0; row < w.rows; ++row) {
    rows[row] = Eigen::Map<const Eigen::ArrayXd>(&w(row, 0), w.cols).abs().maxCoeff();
  }
  const Eigen::ArrayXd features = column_peaks(w);
  return all_within(rows, 1 / kLargest, kLargest) &&
         (features >= features.maxCoeff() / kWidestFeatures).all() &&
         all_within(column_peaks(x), 1 / kLargest, kLargest);
}

void check_matrix_size(const char* name, std::uint64_t rows, std::uint64_t cols) {
  if (rows * cols <= io::kMaxMatrixElements) return;
  throw InputError(
      fmt::format("{} would be {}×{}, past the limit of {} elements; `workload --timing-only` has "
                  "no such limit",
                  name, rows, cols, report::count(io::kMaxMatrixElements)));
}

platforms::Counters multiply(Bench& bench, const Buffer<double>& w, const Buffer<double>& x,
                             const Buffer<double>& y, std::uint32_t rows, std::uint32_t inner,
                             std::uint32_t vectors) {
  const firmware::Scaling scaling = bench.scaling(firmware::Scaling::kVector);
  const JobDisplay options{"multiplying", 1.0 * rows * inner * vectors, true, bench.level_hint()};
  if (suits_float32(firmware::row_major(w.data, rows, inner),
                    firmware::row_major(x.data, inner, vectors))) {
    const Bench::Scope scope(bench);
    const Buffer<float> product = bench.allocate<float>(y.size);
    const firmware::LayerJob job{
        rows,    inner, vectors, scaling, false, false, narrowed(bench, w), narrowed(bench, x),
        product, {},    {},      0,       false};
    const platforms::Run run = bench.run(bench.record(job), job, options);
    std::copy(product.begin(), product.end(), y.begin());
    return run.total;
  }
  firmware::GemmJob job{rows, inner, vectors, scaling, w, x, y};
  const platforms::Run run = bench.run(job, options);
  const double* overflow =
      std::find_if(y.begin(), y.end(), [](double v) { return !std::isfinite(v); });
  if (overflow != y.end()) {
    const std::size_t index = overflow - y.begin();
    throw InputError(fmt::format("row {}, column {} of the product is too large for a double",
                                 index / vectors + 1, index % vectors + 1));
  }
  return run.total;
}

}  // namespace zen2::bench
