#include "zen2/firmware/gemm/gemm.h"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/gemm/mapping.h"
#include "zen2/firmware/gemm/peaks.h"
#include "zen2/firmware/gemm/reshaping.h"

namespace zen2::firmware {
namespace {

constexpr double kWorthBalancing = 4;  // the gain in range that pays for the extra pass

// For scales whose own product a double cannot hold.
double scale_in_steps(double sum, double first, double second) {
  int first_exponent = 0;
  int second_exponent = 0;
  sum *= std::frexp(first, &first_exponent) * std::frexp(second, &second_exponent);
  return std::ldexp(sum, first_exponent + second_exponent);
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
      const double scale = row_scale * col_scales[col];
      to[col] = static_cast<T>(std::is_same_v<T, float> || std::isnormal(scale)
                                   ? from[col] * scale
                                   : scale_in_steps(from[col], row_scale, col_scales[col]));
    }
  }
}

// Turns the sums of scaled operands into y, which may be the same matrix. With no operands it only
// declares the cost.
template <class T>
class Unscaler final : public SideWork {
 public:
  Unscaler(Context& context, const Operand* w, const Operand* x, MatrixView<const float> sums,
           MatrixView<T> y)
      : context_(context), w_(w), x_(x), sums_(sums), y_(y) {}

  void finish(const ResultBlock& block) override {
    const double each =
        cost::kUnscaleElement * block.rows + cost::kScaleLine / 2 * block.rows / y_.rows;
    context_.hal.charge(each * block.vectors * sizeof(T) / sizeof(float));
    if (w_ == nullptr) return;
    unscale<T>(block.of(sums_), w_->line_scales + block.row, x_->line_scales + block.vector,
               block.of(y_));
  }

 private:
  Context& context_;
  const Operand *w_, *x_;
  const MatrixView<const float> sums_;
  const MatrixView<T> y_;
};

regs::Descriptor describe(Context& context, MatrixView<const float> w, const float* w_scales,
                          MatrixView<const float> x, const float* x_scales, MatrixView<float> y,
                          std::uint32_t flags = 0) {
  regs::Descriptor d = context.driver.product(w, x.transposed(), y);
  d.flags = flags | (context.conditioning.offsets ? regs::flags::kUnbias : 0);
  if (w_scales != nullptr) d.weight_scales = context.hal.bus_address(w_scales);
  if (x_scales != nullptr) d.input_scales = context.hal.bus_address(x_scales);
  schedule(context, d);
  return d;
}

// Calls step(x, y) for as many vectors at a time as a descriptor takes, with the vectors of x in
// its rows.
template <class T, class Step>
Status in_blocks(Context& context, MatrixView<const T> x, MatrixView<T> y, Step step) {
  const std::uint32_t most = context.driver.sheet().max_vectors;
  for (std::uint32_t first = 0; first < x.cols; first += most) {
    const Arena::Scope part(context.arena);
    const std::uint32_t count = std::min(most, x.cols - first);
    ZEN2_TRY(step(x.block(0, first, x.rows, count).transposed(), y.block(0, first, y.rows, count)));
  }
  return Status::kOk;
}

template <class T>
Status multiply_scaled(Context& context, const Operand& w, const Operand& x, MatrixView<float> sums,
                       MatrixView<T> y, std::uint32_t flags = 0) {
  Unscaler<T> unscaler(context, &w, &x, sums, y);
  return run_in_range(
      context, describe(context, w.values, w.tile_scales, x.values, x.tile_scales, sums, flags),
      w.rms * x.rms, unscaler);
}

Status multiply_reshaped(Context& context, MatrixView<const float> w, MatrixView<const float> x,
                         MatrixView<float> y, Scaling scaling) {
  Reshaper reshaper(context, w.cols, y);
  Reshaped weights{};
  Reshaped inputs{};
  ZEN2_TRY(reshaper.begin(w, x, weights, inputs));
  if (context.conditioning.range) {
    return run_fitted(context,
                      describe(context, weights.values, weights.tile_scales, inputs.values,
                               inputs.tile_scales, y),
                      reshaper);
  }
  const ResultBlock all{0, y.rows, 0, y.cols};
  reshaper.prepare(all);
  Operand cells{};
  Operand vectors{};
  ZEN2_TRY(scale_operand(context, weights.values, scaling, cells));
  ZEN2_TRY(scale_operand(context, inputs.values, scaling, vectors));
  ZEN2_TRY(multiply(context, cells, vectors, y));
  reshaper.finish(all);
  return Status::kOk;
}

// Each line is first brought into float32's range.
Status multiply_doubles(Context& context, MatrixView<const double> w, MatrixView<const double> x,
                        MatrixView<double> y, Scaling scaling, const double* w_factors,
                        const double* x_factors) {
  const bool reshaping = reshapes(context.conditioning, w.cols);
  const Scaling first_scaling = reshaping ? Scaling::kVector : scaling;
  Operand weights{};
  ZEN2_TRY(scale_operand(context, w, first_scaling, weights, w_factors));
  return in_blocks(context, x, y, [&](MatrixView<const double> vectors, MatrixView<double> out) {
    Operand inputs{};
    ZEN2_TRY(scale_operand(context, vectors, first_scaling, inputs, x_factors));
    auto* data = context.arena.take<float>(std::size_t{out.rows} * out.cols);
    if (data == nullptr) return Status::kOutOfMemory;
    const MatrixView<float> sums = out.col_stride == 1 ? row_major(data, out.rows, out.cols)
                                                       : column_major(data, out.rows, out.cols);
    if (!reshaping) return multiply_scaled(context, weights, inputs, sums, out);
    ZEN2_TRY(multiply_reshaped(context, weights.values, inputs.values, sums, scaling));
    Unscaler<double>(context, &weights, &inputs, sums, out).finish({0, out.rows, 0, out.cols});
    return Status::kOk;
  });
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

Status multiply(Context& context, const Operand& w, const Operand& x, MatrixView<float> y,
                std::uint32_t flags) {
  return multiply_scaled(context, w, x, y, y, flags);
}

std::size_t prepared_bytes(std::uint32_t rows, std::uint32_t inner, std::uint32_t tile_columns,
                           const Conditioning& conditioning) {
  if (reshapes(conditioning, inner)) return 0;
  // The values, a factor for each piece of a row, a few numbers for each row and each column, and
  // alignment.
  return sizeof(float) * (rows * (std::size_t{inner} + inner / tile_columns + 8) + 4UL * inner) +
         1024;
}

Status prepare_weights(Context& context, Arena& store, MatrixView<const float> w, Scaling scaling,
                       Weights& weights) {
  weights = {w, scaling, {}};
  if (reshapes(context.conditioning, w.cols)) return Status::kOk;
  Context lasting{context.hal, context.driver, store};
  const Status status = scale_operand(lasting, w, scaling, weights.scaled);
  store = lasting.arena;
  return status;
}

Status multiply(Context& context, const Weights& w, MatrixView<const float> x,
                MatrixView<float> y) {
  return in_blocks(context, x, y, [&](MatrixView<const float> vectors, MatrixView<float> out) {
    if (reshapes(context.conditioning, x.rows)) {
      return multiply_reshaped(context, w.raw, vectors, out, w.scaling);
    }
    Operand inputs{};
    ZEN2_TRY(scale_operand(context, vectors, w.scaling, inputs));
    return multiply(context, w.scaled, inputs, out);
  });
}

Status gemm(Context& context, MatrixView<const float> w, MatrixView<const float> x,
            MatrixView<float> y, Scaling scaling) {
  const Arena::Scope scratch(context.arena);
  Weights weights{};
  ZEN2_TRY(prepare_weights(context, context.arena, w, scaling, weights));
  return multiply(context, weights, x, y);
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
  return multiply_doubles(context, w, x, y, scaling, w_factors, x_factors);
}

Status dry_gemm(Context& context, std::uint32_t rows, std::uint32_t inner, std::uint32_t vectors,
                Scaling scaling) {
  if (!reshapes(context.conditioning, inner)) {
    context.hal.charge(scaling_instructions(context.driver, rows, inner, scaling));
  }
  return dry_multiply(context, rows, inner, vectors, scaling);
}

Status dry_multiply(Context& context, std::uint32_t rows, std::uint32_t inner,
                    std::uint32_t vectors, Scaling scaling) {
  const Driver& driver = context.driver;
  auto* nowhere = static_cast<float*>(context.arena.unused());
  const bool reshaping = reshapes(context.conditioning, inner);
  const bool fitted = reshaping && context.conditioning.range;
  const bool in_pieces = fitted || (scaling == Scaling::kTile && inner > driver.tile_columns());
  const float* scales = in_pieces ? nowhere : nullptr;
  const std::uint32_t most = driver.sheet().max_vectors;
  for (std::uint32_t first = 0; first < vectors; first += most) {
    const std::uint32_t count = std::min(most, vectors - first);
    const regs::Descriptor d = describe(context, column_major(nowhere, rows, inner), scales,
                                        row_major(nowhere, count, inner), scales,
                                        column_major(nowhere, rows, count), regs::flags::kDryRun);
    const MatrixView<float> no_result = column_major<float>(nullptr, rows, count);
    if (reshaping) {
      Reshaper reshaper(context, inner, no_result);
      if (fitted) {
        ZEN2_TRY(run_fitted(context, d, reshaper));
        continue;
      }
      reshaper.prepare({0, rows, 0, count});
      reshaper.finish({0, rows, 0, count});
      context.hal.charge(scaling_instructions(driver, rows, inner, scaling));
    }
    context.hal.charge(scaling_instructions(driver, count, inner, scaling));
    Unscaler<float> unscaler(context, nullptr, nullptr, no_result, no_result);
    ZEN2_TRY(run_in_range(context, d, 1.0F / 3, unscaler));
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
