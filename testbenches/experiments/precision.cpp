#include "zen2/testbenches/experiments/precision.h"

#include <cmath>

#include "zen2/testbenches/bench/product_error.h"
#include "zen2/testbenches/bench/script.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::experiments {
namespace {
constexpr double kUniformProductRms = 1.0 / 3;
}  // namespace

Protocol::Protocol(bench::Bench& bench, std::uint32_t rows, std::uint32_t columns,
                   std::uint64_t seed)
    : bench_(bench), rows_(rows), columns_(columns), random_(bench::data_random(seed)) {}

std::vector<float> Protocol::uniform(std::size_t count) {
  std::vector<float> values(count);
  bench::fill_uniform(values, random_);
  return values;
}

std::vector<float> Protocol::column_errors(std::uint32_t column, const std::vector<float>& w,
                                           const std::vector<float>& x) {
  const bench::Bench::Scope scope(bench_);
  const std::uint32_t count = x.size();
  const std::uint32_t inner = column + 1;
  const auto weights = bench_.allocate<float>(std::size_t{count} * rows_ * inner);
  const auto inputs = bench_.allocate<float>(count * inner);
  const auto outputs = bench_.allocate<float>(count * rows_);
  for (std::size_t i = 0; i < count; ++i) {
    std::copy_n(&w[i * rows_], rows_, &weights[(i * inner + column) * rows_]);
    inputs[i * inner + column] = x[i];
  }
  bench::Script script;
  script.run_in_range(bench::dense_product(weights, inputs, outputs, rows_, inner, 1, count),
                      kUniformProductRms / std::sqrt(inner));
  counters_ += script.play(bench_).total;
  std::vector<float> errors(w.size());
  for (std::size_t i = 0; i < w.size(); ++i) errors[i] = outputs[i] - 1.0 * w[i] * x[i / rows_];
  return errors;
}

ProductErrors Protocol::products() {
  ProductErrors errors;
  errors.set_enob.resize(rows_ * columns_);
  const std::uint32_t sample_step = (rows_ * columns_ + 255) / 256;
  double best_enob = -HUGE_VAL;
  process::Progress progress("products", kRepeats * columns_);
  for (std::uint32_t set = 0; set < kRepeats * columns_; ++set, progress.advance()) {
    const std::uint32_t column = set % columns_;
    const std::vector<float> w = uniform(kSetSize * rows_);
    const std::vector<float> measured = column_errors(column, w, uniform(kSetSize));
    for (std::size_t i = 0; i < measured.size(); i += sample_step)
      errors.sample.push_back(measured[i]);
    for (std::uint32_t row = 0; row < rows_; ++row) {
      bench::ErrorMeter meter;
      std::vector<float> own(kSetSize);
      for (std::uint32_t i = 0; i < kSetSize; ++i) meter.add(own[i] = measured[i * rows_ + row]);
      errors.all += meter;
      errors.set_enob[column * rows_ + row].push_back(meter.enob());
      if (meter.enob() > best_enob) {
        best_enob = meter.enob();
        errors.best_set = own;
      }
    }
  }
  return errors;
}

double Protocol::mac_enob(const std::vector<float>& w, const std::vector<float>& x,
                          std::uint32_t size) {
  const bench::Bench::Scope scope(bench_);
  const std::uint32_t vectors = x.size() / size;
  const auto y = bench_.allocate<float>(x.size());
  bench::Script script;
  script.run_in_range(
      bench::dense_product(bench_.copy_in(w), bench_.copy_in(x), y, size, size, vectors),
      kUniformProductRms);
  counters_ += script.play(bench_).total;
  return bench::product_error(firmware::column_major(w.data(), size, size),
                              firmware::column_major(x.data(), size, vectors),
                              firmware::column_major<const float>(y.data, size, vectors))
      .mac_enob;
}

std::vector<double> Protocol::mac_enobs(std::uint32_t size) {
  std::vector<double> enobs;
  for (std::uint32_t run = 0; run < kRepeats; ++run) {
    const std::vector<float> w = uniform(size * size);
    enobs.push_back(mac_enob(w, uniform(size * size), size));
  }
  return enobs;
}

// The same 64 × 64 matrix each cycle, with a fresh input vector. Its products are also read one by
// one, in the cells that the first block of rows uses.
CycleEnobs Protocol::cycles() {
  const std::vector<float> w = uniform(kCycleInputs * kCycleInputs);
  CycleEnobs enobs;
  for (std::uint32_t cycle = 0; cycle < kCycles; ++cycle) {
    const std::vector<float> x = uniform(kCycleInputs);
    enobs.macs.push_back(mac_enob(w, x, kCycleInputs));
    bench::ErrorMeter meter;
    for (std::uint32_t k = 0; k < kCycleInputs; ++k) {
      std::vector<float> column(rows_);
      const std::uint32_t rows = std::min(rows_, kCycleInputs);
      std::copy_n(&w[k * kCycleInputs], rows, column.begin());
      const std::vector<float> errors = column_errors(k % columns_, column, {x[k]});
      for (std::uint32_t row = 0; row < rows; ++row) meter.add(errors[row]);
    }
    enobs.products.push_back(meter.enob());
  }
  return enobs;
}

}  // namespace zen2::experiments
