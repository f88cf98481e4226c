#include "zen2/firmware/gemm/gemm.h"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/gemm/peaks.h"

namespace zen2::firmware {
namespace {

constexpr double kWorthBalancing = 4;  // the gain in range that pays for the extra pass

// The gain that fits the expected spread of a row's sum to the ADCs.
float receiver_gain(const Context& context, std::uint32_t inner, float product_rms) {
  if (context.adc_headroom == 0) return 1;
  const float terms = std::min(inner, context.driver.tile_columns());
  const float range =
      std::max(kSmallestAdcRange, context.adc_headroom * std::sqrt(terms) * product_rms);
  return std::clamp(context.driver.adc_range() / range, 1.0F, 4096.0F);
}

double unscaling_instructions(std::uint32_t rows, std::uint32_t vectors) {
  return (cost::kUnscaleElement * rows + cost::kScaleLine / 2) * vectors;
}

template <class T>
void unscale(MatrixView<const float> sums, const double* row_scales, const double* col_scales,
             MatrixView<T> y) {
  if (y.col_stride != 1) {
    sums = sums.transposed();
    y = y.transposed();
    std::swap(row_scales, col_scales);
  }
  for (std::uint32_t row = 0; row < y.rows; ++row) {
    const float* from = &sums(row, 0);
    T* to = &y(row, 0);
    const double row_scale = row_scales[row];
    for (std::size_t col = 0; col < y.cols; ++col) {
      to[col] = static_cast<T>(from[col] * (row_scale * col_scales[col]));
    }
  }
}

template <class T>
Status multiply_into(Context& context, const Operand& w, const Operand& x, MatrixView<T> y,
                     std::uint32_t flags) {
  const Arena::Scope scratch(context.arena);
  MatrixView<float> sums{};
  if constexpr (std::is_same_v<T, float>) {
    sums = y;
  } else {
    auto* data = context.arena.take<float>(std::size_t{y.rows} * y.cols);
    if (data == nullptr) return Status::kOutOfMemory;
    sums = y.col_stride == 1 ? row_major(data, y.rows, y.cols) : column_major(data, y.rows, y.cols);
  }
  regs::Descriptor d = context.driver.product(w.values, x.values.transposed(), sums);
  d.flags = flags;
  if (w.tile_scales != nullptr) d.weight_scales = context.hal.bus_address(w.tile_scales);
  if (x.tile_scales != nullptr) d.input_scales = context.hal.bus_address(x.tile_scales);
  ZEN2_TRY(run_in_range(context, d, w.rms * x.rms));
  unscale<T>(sums, w.line_scales, x.line_scales, y);
  context.hal.charge(unscaling_instructions(y.rows, y.cols) * sizeof(T) / sizeof(float));
  return Status::kOk;
}

template <class T>
Status stream_through(Context& context, const Operand& weights, MatrixView<const T> x,
                      MatrixView<T> y, Scaling scaling, const T* x_factors = nullptr) {
  const std::uint32_t most = context.driver.sheet().max_vectors;
  for (std::uint32_t first = 0; first < x.cols; first += most) {
    const Arena::Scope part(context.arena);
    const std::uint32_t count = std::min(most, x.cols - first);
    Operand inputs{};
    ZEN2_TRY(scale_operand(context, x.block(0, first, x.rows, count).transposed(), scaling, inputs,
                           x_factors));
    ZEN2_TRY(multiply_into(context, weights, inputs, y.block(0, first, y.rows, count), 0));
  }
  return Status::kOk;
}

template <class T>
Status scale_and_multiply(Context& context, MatrixView<const T> w, MatrixView<const T> x,
                          MatrixView<T> y, Scaling scaling, const T* w_factors = nullptr,
                          const T* x_factors = nullptr) {
  const Arena::Scope whole(context.arena);
  Operand weights{};
  ZEN2_TRY(scale_operand(context, w, scaling, weights, w_factors));
  return stream_through(context, weights, x, y, scaling, x_factors);
}

// Turns the peaks of w's columns and x's rows into powers of two that give both the same size and
// leave their product alone. Returns false if little would be won.
bool balance_peaks(double* w, double* x, std::uint32_t inner) {
  double largest_term_log2 = -HUGE_VAL;
  for (std::uint32_t k = 0; k < inner; ++k) {
    largest_term_log2 = std::max(largest_term_log2, std::log2(w[k]) + std::log2(x[k]));
  }
  const double range_log2 =
      std::log2(run_of(w, inner).maxCoeff()) + std::log2(run_of(x, inner).maxCoeff());
  if (!(range_log2 - largest_term_log2 > std::log2(kWorthBalancing))) return false;
  for (std::uint32_t k = 0; k < inner; ++k) {
    const bool contributes = w[k] > 0 && x[k] > 0;
    const int shift =
        contributes ? std::clamp((std::ilogb(x[k]) - std::ilogb(w[k])) / 2, -1022, 1022) : 0;
    w[k] = contributes ? std::ldexp(1.0, shift) : 0;
    x[k] = contributes ? std::ldexp(1.0, -shift) : 0;
  }
  return true;
}

}  // namespace

Status run_in_range(Context& context, regs::Descriptor d, float product_rms) {
  Driver& driver = context.driver;
  d.gain = receiver_gain(context, d.inner, product_rms);
  while (d.gain > 1) {
    const std::uint64_t before = driver.read_counter(regs::accelerator::kClipped);
    ZEN2_TRY(driver.run(d));
    const double clipped = driver.read_counter(regs::accelerator::kClipped) - before;
    const double inner_tiles = std::ceil(1.0 * d.inner / driver.tile_columns());
    if (clipped <= kToleratedClipping * inner_tiles * d.rows * d.vectors) return Status::kOk;
    d.gain = std::max(1.0F, d.gain / 2);
    d.flags |= regs::flags::kOverhead;
  }
  return driver.run(d);
}

Status multiply(Context& context, const Operand& w, const Operand& x, MatrixView<float> y,
                std::uint32_t flags) {
  return multiply_into(context, w, x, y, flags);
}

std::size_t prepared_bytes(std::uint32_t rows, std::uint32_t inner, std::uint32_t tile_columns,
                           const Conditioning& /*conditioning*/) {
  // The values, a factor for each piece of a row, a few numbers for each row and each column, and
  // alignment.
  return sizeof(float) * (rows * (std::size_t{inner} + inner / tile_columns + 8) + 4UL * inner) +
         1024;
}

Status prepare_weights(Context& context, Arena& store, MatrixView<const float> w, Scaling scaling,
                       Weights& weights) {
  weights = {w, scaling, {}};
  Context lasting{context.hal, context.driver, store};
  const Status status = scale_operand(lasting, w, scaling, weights.scaled);
  store = lasting.arena;
  return status;
}

Status multiply(Context& context, const Weights& w, MatrixView<const float> x,
                MatrixView<float> y) {
  return stream_through(context, w.scaled, x, y, w.scaling);
}

Status gemm(Context& context, MatrixView<const float> w, MatrixView<const float> x,
            MatrixView<float> y, Scaling scaling) {
  return scale_and_multiply(context, w, x, y, scaling);
}

Status gemm(Context& context, MatrixView<const double> w, MatrixView<const double> x,
            MatrixView<double> y, Scaling scaling) {
  const Arena::Scope scratch(context.arena);
  auto* w_factors = context.arena.take<double>(w.cols);
  auto* x_factors = context.arena.take<double>(w.cols);
  if (context.arena.exhausted()) return Status::kOutOfMemory;
  find_row_peaks(w.transposed(), w_factors);
  find_row_peaks(x, x_factors);
  context.hal.charge(cost::kScaleElement * w.cols * (1.0 * w.rows + x.cols));
  if (!balance_peaks(w_factors, x_factors, w.cols)) w_factors = x_factors = nullptr;
  return scale_and_multiply<double>(context, w, x, y, scaling, w_factors, x_factors);
}

Status dry_gemm(Context& context, std::uint32_t rows, std::uint32_t inner, std::uint32_t vectors,
                Scaling scaling) {
  context.hal.charge(scaling_instructions(context.driver, rows, inner, scaling));
  return dry_multiply(context, rows, inner, vectors, scaling);
}

Status dry_multiply(Context& context, std::uint32_t rows, std::uint32_t inner,
                    std::uint32_t vectors, Scaling scaling) {
  Driver& driver = context.driver;
  auto* nowhere = static_cast<float*>(context.arena.unused());
  const std::uint32_t most = driver.sheet().max_vectors;
  for (std::uint32_t first = 0; first < vectors; first += most) {
    const std::uint32_t count = std::min(most, vectors - first);
    context.hal.charge(scaling_instructions(driver, count, inner, scaling));
    regs::Descriptor d =
        driver.product(column_major(nowhere, rows, inner), column_major(nowhere, inner, count),
                       column_major(nowhere, rows, count));
    d.flags = regs::flags::kDryRun;
    if (scaling == Scaling::kTile && inner > driver.tile_columns()) {
      d.weight_scales = d.input_scales = d.weights;
    }
    ZEN2_TRY(run_in_range(context, d, 1.0F / 3));
    context.hal.charge(unscaling_instructions(rows, count));
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
