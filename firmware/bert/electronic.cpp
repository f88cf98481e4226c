#include "zen2/firmware/bert/electronic.h"

#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/gemm/runs.h"
#include "zen2/firmware/interpreter/functions.h"

namespace zen2::firmware {
namespace {

std::size_t element_count(MatrixView<float> values) {
  return std::size_t{values.rows} * values.cols;
}

void apply_in_place(Context& context, Function function, MatrixView<float> values) {
  apply(function, element_count(values), values.data, values.data);
  context.hal.charge(function_cost(function, Storage::kFloat32) * element_count(values));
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
    float* x = &values(0, col);
    if (residual != nullptr) apply(Function::kAdd, width, x, x, residual + col * width);
    normalize(width, out + col * width, x, true, epsilon, context.at(norm.gain),
              context.at(norm.bias));
  }
  context.hal.charge(cost::kNormElement * element_count(values));
}

void masked_softmax(Context& context, MatrixView<float> scores, float scale,
                    std::uint32_t real_rows) {
  for (std::uint32_t col = 0; col < scores.cols; ++col) {
    softmax(real_rows, &scores(0, col), &scores(0, col), scale);
    run_of(&scores(0, col) + real_rows, scores.rows - real_rows).setZero();
  }
  context.hal.charge((cost::kSoftmaxElement * real_rows + 4 * cost::kScaleLine) * scores.cols);
}

void activate(Context& context, BertActivation activation, MatrixView<float> values) {
  if (activation == BertActivation::kRelu) {
    auto x = run_of(values.data, element_count(values));
    x = x.max(0.0F);
    context.hal.charge(cost::kSumElement * x.size());
    return;
  }
  apply_in_place(context,
                 activation == BertActivation::kGelu       ? Function::kGelu
                 : activation == BertActivation::kGeluTanh ? Function::kGeluTanh
                                                           : Function::kSilu,
                 values);
}

void apply_tanh(Context& context, MatrixView<float> values) {
  apply_in_place(context, Function::kTanh, values);
}

}  // namespace zen2::firmware
