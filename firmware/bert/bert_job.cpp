#include "zen2/firmware/bert/bert_job.h"

#include <algorithm>
#include <cmath>

#include "zen2/firmware/bert/electronic.h"
#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/gemm/gemm.h"
#include "zen2/firmware/gemm/reshaping.h"

namespace zen2::firmware {
namespace {

// The store starts with the Weights of each linear layer.
Status fill_store(Context& context, const BertJob& job) {
  Arena store(context.at(job.store), job.store_bytes);
  auto* weights = store.take<Weights>(job.model.linear_count());
  if (weights == nullptr) return Status::kOutOfMemory;
  for (std::uint32_t i = 0; i < job.model.linear_count(); ++i) {
    const BertLinear& linear = context.at(job.model.linears)[i];
    ZEN2_TRY(prepare_weights(context, store,
                             column_major(context.at(linear.weight), linear.outputs, linear.inputs),
                             job.scaling, weights[i]));
  }
  return Status::kOk;
}

class Transformer {
 public:
  Transformer(Context& context, const BertJob& job)
      : context_(context), job_(job), model_(job.model), sequences_(context.at(job.sequences)) {
    for (std::uint32_t i = 0; i < job.sequence_count; ++i) tokens_ += sequences_[i].length;
  }

  Status run() {
    for (MatrixView<float>* matrix : {&query_, &key_, &value_, &mixed_})
      *matrix = take(model_.width, tokens_);
    expanded_ = take(model_.feed_forward_width, tokens_);
    if (context_.arena.exhausted()) return Status::kOutOfMemory;
    embed();
    for (std::uint32_t layer = 0; layer < model_.layers; ++layer) {
      ZEN2_TRY(attend(layer));
      ZEN2_TRY(feed_forward(layer));
    }
    return model_.classes > 0 ? classify() : Status::kOk;
  }

 private:
  MatrixView<float> take(std::uint32_t rows, std::uint32_t cols) {
    return column_major(context_.arena.take<float>(std::size_t{rows} * cols), rows, cols);
  }
  MatrixView<float> states(std::size_t stage) const {
    return column_major(context_.at(job_.states) + stage * tokens_ * model_.width, model_.width,
                        tokens_);
  }
  void enter(BertPhase phase) { context_.system.enter_phase(phase); }

  void normalize(std::uint32_t index, MatrixView<float> values, const float* residual, float* out) {
    enter(BertPhase::kLayerNorm);
    layer_norm(context_, context_.at(model_.norms)[index], model_.norm_epsilon, values, residual,
               out);
  }

  // The linear layers from `first` on, which share the input, and so its scaling unless it is
  // reshaped for each.
  Status project(std::uint32_t first, MatrixView<const float> input,
                 std::initializer_list<MatrixView<float>> outputs) {
    const Arena::Scope scratch(context_.arena);
    const auto* weights = static_cast<const Weights*>(context_.at(job_.store));
    const bool shared = !reshapes(context_.conditioning, input.rows);
    Operand scaled{};
    if (shared) ZEN2_TRY(scale_operand(context_, input.transposed(), job_.scaling, scaled));
    for (const MatrixView<float>& output : outputs) {
      ZEN2_TRY(shared ? multiply(context_, weights[first].scaled, scaled, output)
                      : multiply(context_, weights[first], input, output));
      add_bias(context_, context_.at(context_.at(model_.linears)[first++].bias), output);
    }
    return Status::kOk;
  }

  void embed() {
    const std::size_t width = model_.width;
    std::size_t token = 0;
    for (std::uint32_t i = 0; i < job_.sequence_count; ++i) {
      const auto [length, real_tokens, second_tokens] = sequences_[i];
      for (std::size_t place = 0; place < length; ++place, ++token) {
        const bool second = place < real_tokens && place + second_tokens >= real_tokens;
        const float* token_type = context_.at(model_.token_type) + (second ? width : 0);
        const float* word = context_.at(model_.words) + context_.at(job_.tokens)[token] * width;
        const float* position = context_.at(model_.positions) + place * width;
        float* out = &mixed_(0, token);
        for (std::size_t k = 0; k < width; ++k) out[k] = word[k] + token_type[k] + position[k];
      }
    }
    context_.hal.charge(cost::kSumElement * 1.5 * width * tokens_);
    normalize(0, mixed_, nullptr, states(0).data);
  }

  // The keys and then the values go into the cells; the queries and then the probabilities stream.
  Status attend_within(const BertSequence& sequence, std::size_t first_token) {
    const Arena::Scope scratch(context_.arena);
    const std::uint32_t head_width = model_.width / model_.heads;
    const MatrixView<float> scores = take(sequence.length, sequence.length);
    if (scores.data == nullptr) return Status::kOutOfMemory;
    for (std::uint32_t head = 0; head < model_.heads; ++head) {
      const auto part = [&](MatrixView<float> all) {
        return all.block(head * head_width, first_token, head_width, sequence.length);
      };
      enter(BertPhase::kScores);
      ZEN2_TRY(gemm(context_, part(key_).transposed(), part(query_), scores, job_.scaling));
      enter(BertPhase::kSoftmax);
      masked_softmax(context_, scores, 1 / std::sqrt(1.0F * head_width), sequence.real_tokens);
      enter(BertPhase::kContext);
      ZEN2_TRY(gemm(context_, part(value_), scores, part(mixed_), job_.scaling));
    }
    return Status::kOk;
  }

  // Leaves its result in key_.
  Status attend(std::uint32_t layer) {
    const std::uint32_t first = layer * kLinearsInLayer;
    enter(BertPhase::kProjections);
    ZEN2_TRY(project(first + kQuery, states(layer), {query_, key_, value_}));
    for (std::uint32_t i = 0, token = 0; i < job_.sequence_count; token += sequences_[i++].length) {
      ZEN2_TRY(attend_within(sequences_[i], token));
    }
    enter(BertPhase::kAttentionOutput);
    ZEN2_TRY(project(first + kOutput, mixed_, {query_}));
    normalize(1 + 2 * layer, query_, states(layer).data, key_.data);
    return Status::kOk;
  }

  Status feed_forward(std::uint32_t layer) {
    const std::uint32_t first = layer * kLinearsInLayer;
    enter(BertPhase::kFeedForwardIn);
    ZEN2_TRY(project(first + kExpand, key_, {expanded_}));
    enter(BertPhase::kActivation);
    activate(context_, model_.activation, expanded_);
    enter(BertPhase::kFeedForwardOut);
    ZEN2_TRY(project(first + kContract, expanded_, {mixed_}));
    normalize(2 + 2 * layer, mixed_, key_.data, states(layer + 1).data);
    return Status::kOk;
  }

  Status classify() {
    enter(BertPhase::kHead);
    const std::uint32_t count = job_.sequence_count;
    const MatrixView<float> first_states = query_.block(0, 0, model_.width, count);
    const MatrixView<float> pooled = key_.block(0, 0, model_.width, count);
    for (std::uint32_t i = 0, token = 0; i < count; token += sequences_[i++].length) {
      std::copy_n(&states(model_.layers)(0, token), model_.width, &first_states(0, i));
    }
    const std::uint32_t pooler = model_.layers * kLinearsInLayer;
    ZEN2_TRY(project(pooler, first_states, {pooled}));
    apply_tanh(context_, pooled);
    return project(pooler + 1, pooled,
                   {column_major(context_.at(job_.logits), model_.classes, count)});
  }

  Context& context_;
  const BertJob& job_;
  const BertModel& model_;
  const BertSequence* sequences_;
  std::uint32_t tokens_ = 0;
  MatrixView<float> query_{}, key_{}, value_{}, mixed_{}, expanded_{};
};

}  // namespace

Status run_job(Context& context, BertJob& job) {
  return job.sequence_count == 0 ? fill_store(context, job) : Transformer(context, job).run();
}

}  // namespace zen2::firmware
