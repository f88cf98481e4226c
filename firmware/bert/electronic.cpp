#include "zen2/firmware/bert/electronic.h"

#include <cmath>

#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/gemm/runs.h"
// After Eigen's core.
#include <unsupported/Eigen/SpecialFunctions>

namespace zen2::firmware {
namespace {

std::size_t element_count(MatrixView<float> values) {
  return std::size_t{values.rows} * values.cols;
}

}  // namespace

void add_bias(Context& context, const float* bias, MatrixView<float> values) {
  for (std::uint32_t col = 0; col < values.cols; ++col) {
    run_of(&values(0, col), values.rows) += run_of(bias, values.rows);
  }
  context.hal.charge(cost::kSumElement * element_count(values));
}

void layer_norm(Context& context, const BertNorm& norm, float epsilon, MatrixView<float> values,
                const float* residual, float* out) {
  const std::size_t width = values.rows;
  for (std::size_t col = 0; col < values.cols; ++col) {
    auto x = run_of(&values(0, col), width);
    if (residual != nullptr) x += run_of(residual + col * width, width);
    x -= x.mean();
    const float scale = 1 / std::sqrt(x.square().mean() + epsilon);
    run_of(out + col * width, width) =
        x * scale * run_of(context.at(norm.gain), width) + run_of(context.at(norm.bias), width);
  }
  context.hal.charge(cost::kNormElement * element_count(values));
}

void masked_softmax(Context& context, MatrixView<float> scores, float scale,
                    std::uint32_t real_rows) {
  for (std::uint32_t col = 0; col < scores.cols; ++col) {
    auto real = run_of(&scores(0, col), real_rows);
    // The floor keeps the results clear of subnormal numbers, which are slow.
    real = ((real - real.maxCoeff()) * scale).max(-50.0F).exp();
    real *= 1 / real.sum();
    run_of(&scores(0, col) + real_rows, scores.rows - real_rows).setZero();
  }
  context.hal.charge((cost::kSoftmaxElement * real_rows + 4 * cost::kScaleLine) * scores.cols);
}

void activate(Context& context, BertActivation activation, MatrixView<float> values) {
  auto x = run_of(values.data, element_count(values));
  switch (activation) {
    case BertActivation::kGelu:
      x = x / 2 * (1 + (x * static_cast<float>(M_SQRT1_2)).erf());
      break;
    case BertActivation::kGeluTanh:
      x = x / 2 *
          (1 +
           (x * (1 + 0.044715F * x.square()) * static_cast<float>(M_2_SQRTPI * M_SQRT1_2)).tanh());
      break;
    case BertActivation::kRelu:
      x = x.max(0.0F);
      break;
    case BertActivation::kSilu:
      x = x * x.logistic();
      break;
  }
  const bool cheap = activation == BertActivation::kRelu;
  context.hal.charge((cheap ? cost::kSumElement : cost::kActivationElement) * x.size());
}

void apply_tanh(Context& context, MatrixView<float> values) {
  auto x = run_of(values.data, element_count(values));
  x = x.tanh();
  context.hal.charge(cost::kActivationElement * x.size());
}

}  // namespace zen2::firmware
