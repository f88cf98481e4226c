#include "zen2/testbenches/bert/reference.h"

#include <fmt/core.h>
#include <Eigen/Core>
#include <cmath>
#include <unsupported/Eigen/SpecialFunctions>

#include "zen2/models/blas/product.h"
#include "zen2/platforms/input_error.h"

namespace zen2::bert {
namespace {

// One row for each token.
using States = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<const States> view(const Matrix& matrix) {
  return {matrix.values.data(), static_cast<Eigen::Index>(matrix.rows),
          static_cast<Eigen::Index>(matrix.columns)};
}

Eigen::Map<const Eigen::RowVectorXf> view(const std::vector<float>& vector) {
  return {vector.data(), static_cast<Eigen::Index>(vector.size())};
}

std::vector<float> flatten(const States& states) {
  return {states.data(), states.data() + states.size()};
}

States times_transposed(const Eigen::Ref<const States>& left,
                        const Eigen::Ref<const States>& right) {
  States product(left.rows(), right.rows());
  const auto matrix = [](auto& m) {
    return firmware::row_major(m.data(), m.rows(), m.outerStride()).block(0, 0, m.rows(), m.cols());
  };
  blas::multiply(matrix(left), matrix(right).transposed(), matrix(product));
  return product;
}

States affine(const Linear& linear, const States& input, const LinearTap& tap) {
  if (tap) tap(linear, input.data(), input.rows());
  States output = times_transposed(input, view(linear.weight));
  output.rowwise() += view(linear.bias);
  return output;
}

States layer_norm(const LayerNorm& norm, float epsilon, States states) {
  for (auto row : states.rowwise()) {
    row.array() -= row.mean();
    row /= std::sqrt(row.squaredNorm() / static_cast<float>(row.size()) + epsilon);
    row = row.cwiseProduct(view(norm.gain)) + view(norm.bias);
  }
  return states;
}

void activate(Activation activation, States& states) {
  constexpr float kRootHalf = 0.70710678F;
  constexpr float kRootTwoOverPi = 0.79788456F;
  auto x = states.array();
  switch (activation) {
    case Activation::kGelu:
      x *= 0.5F * (1.0F + (kRootHalf * x).erf());
      break;
    case Activation::kGeluTanh:
      x *= 0.5F * (1.0F + (kRootTwoOverPi * (x + 0.044715F * x.cube())).tanh());
      break;
    case Activation::kRelu:
      x = x.max(0.0F);
      break;
    case Activation::kSilu:
      x /= 1.0F + (-x).exp();
      break;
  }
}

void softmax(States& scores) {
  for (auto row : scores.rowwise()) {
    row = (row.array() - row.maxCoeff()).exp();
    row /= row.sum();
  }
}

States attend(const EncoderLayer& layer, std::size_t heads, const States& states,
              const LinearTap& tap) {
  const Eigen::Index head_width = states.cols() / static_cast<Eigen::Index>(heads);
  const States query = affine(layer.query, states, tap) / std::sqrt(static_cast<float>(head_width));
  const States key = affine(layer.key, states, tap);
  const States value_transposed = affine(layer.value, states, tap).transpose();
  States context(states.rows(), states.cols());
  for (Eigen::Index first = 0; first < states.cols(); first += head_width) {
    States scores =
        times_transposed(query.middleCols(first, head_width), key.middleCols(first, head_width));
    softmax(scores);
    context.middleCols(first, head_width) =
        times_transposed(scores, value_transposed.middleRows(first, head_width));
  }
  return affine(layer.attention_output, context, tap);
}

States run_layer(const EncoderLayer& layer, const BertConfig& config, const States& states,
                 const LinearTap& tap) {
  const States attended = layer_norm(layer.attention_norm, config.layer_norm_epsilon,
                                     states + attend(layer, config.heads, states, tap));
  States inner = affine(layer.feed_forward_in, attended, tap);
  activate(config.activation, inner);
  return layer_norm(layer.output_norm, config.layer_norm_epsilon,
                    attended + affine(layer.feed_forward_out, inner, tap));
}

States embed(const BertModel& model, const std::vector<TokenId>& tokens,
             std::size_t second_tokens) {
  const Embeddings& tables = model.embeddings;
  States states = view(tables.positions).topRows(static_cast<Eigen::Index>(tokens.size()));
  for (Eigen::Index place = 0; place < states.rows(); ++place) {
    const TokenId token = tokens[place];
    if (token < 0 || static_cast<std::size_t>(token) >= tables.words.rows) {
      throw InputError(fmt::format("token {} is outside the model's vocabulary of {}", token,
                                   tables.words.rows));
    }
    const int type = place + second_tokens >= tokens.size() ? 1 : 0;
    states.row(place) += view(tables.words).row(token) + view(tables.token_types).row(type);
  }
  return layer_norm(tables.norm, model.config.layer_norm_epsilon, std::move(states));
}

std::vector<float> finite_result(const States& states) {
  if (!states.allFinite()) {
    throw InputError("the model's weights are so large that its output overflows");
  }
  return flatten(states);
}

}  // namespace

void require_token_types(const BertModel& model, std::size_t second_tokens) {
  if (second_tokens == 0 || model.embeddings.token_types.rows > 1) return;
  throw InputError(
      "the model has one token type (type_vocab_size), so it cannot take pairs of texts");
}

ReferenceOutput run_reference(const BertModel& model, const std::vector<TokenId>& tokens,
                              std::size_t second_tokens, const LinearTap& tap) {
  if (tokens.empty()) throw InputError("a sequence needs at least one token");
  require_token_types(model, second_tokens);
  if (tokens.size() > model.config.max_positions) {
    throw InputError(fmt::format("a sequence of {} tokens is longer than the model's {} positions",
                                 tokens.size(), model.config.max_positions));
  }
  ReferenceOutput output;
  States states = embed(model, tokens, second_tokens);
  output.hidden_states.push_back(flatten(states));
  for (const EncoderLayer& layer : model.layers) {
    states = run_layer(layer, model.config, states, tap);
    output.hidden_states.push_back(flatten(states));
  }
  output.embedding = finite_result(states.colwise().mean());
  if (model.head) {
    const States pooled = affine(model.head->pooler, states.topRows(1), tap).array().tanh();
    output.logits = finite_result(affine(model.head->classifier, pooled, tap));
  }
  return output;
}

}  // namespace zen2::bert
