#include "zen2/testbenches/bert/chip_model.h"

#include <algorithm>

#include "zen2/firmware/gemm/gemm.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/bert/reference.h"
#include "zen2/testbenches/network/weights/packing.h"
#include "zen2/testbenches/network/weights/statistics.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::bert {

namespace {

// In the order of BertModel::linears.
std::vector<const Linear*> linears_of(const BertModel& model) {
  std::vector<const Linear*> linears;
  for (const EncoderLayer& layer : model.layers) {
    linears.insert(linears.end(), {&layer.query, &layer.key, &layer.value, &layer.attention_output,
                                   &layer.feed_forward_in, &layer.feed_forward_out});
  }
  if (model.head) linears.insert(linears.end(), {&model.head->pooler, &model.head->classifier});
  return linears;
}

firmware::MatrixView<const float> view_of(const Matrix& matrix) {
  return firmware::row_major(matrix.values.data(), matrix.rows, matrix.columns);
}

std::vector<network::Folding> fold_on(const Batch& samples, const BertModel& model,
                                      const platforms::PlatformConfig& config) {
  const std::vector<const Linear*> linears = linears_of(model);
  std::vector<network::SampledLayer> layers;
  layers.reserve(linears.size());
  for (const Linear* linear : linears) layers.push_back({view_of(linear->weight)});
  double macs = 0;
  const auto draw = [&](const Linear& linear, const float* inputs, std::size_t tokens) {
    const auto vectors = firmware::row_major(inputs, tokens, linear.weight.columns);
    draw_vectors(inputs, firmware::LineLayout::of(vectors),
                 (network::kSampledVectors + samples.size() - 1) / samples.size(),
                 layers[std::find(linears.begin(), linears.end(), &linear) - linears.begin()]);
    macs += 1.0 * tokens * linear.weight.values.size();
  };
  for (const tokenizer::EncodedText& text : samples) {
    process::throw_if_interrupted();
    run_reference(model, text.tokens, text.second_tokens, draw);
  }
  return fold(std::move(layers), bench::conditioning_of(config),
              config.firmware.techniques.direction_share * macs);
}

}  // namespace

ChipModel::ChipModel(bench::Bench& bench, const BertModel& model, firmware::Scaling scaling,
                     const Batch& statistics, std::size_t pad_to, tokenizer::TokenId pad_token)
    : bench_(bench), pad_to_(pad_to), pad_token_(pad_token) {
  const std::vector<network::Folding> foldings = fold_on(statistics, model, bench.config());
  std::vector<firmware::BertLinear> linears;
  std::vector<firmware::Weights> weights(foldings.size());
  for (const Linear* linear : linears_of(model)) {
    const firmware::MatrixView<const float> w = view_of(linear->weight);
    weights[linears.size()].compiled = pack(memory_, w, foldings[linears.size()], scaling);
    linears.push_back({w.rows, w.cols, {}, bench.copy_in(linear->bias)});
  }
  std::vector<firmware::BertNorm> norms;
  const auto add_norm = [&](const LayerNorm& norm) {
    norms.push_back({bench.copy_in(norm.gain), bench.copy_in(norm.bias)});
  };
  add_norm(model.embeddings.norm);
  for (const EncoderLayer& layer : model.layers) {
    add_norm(layer.attention_norm);
    add_norm(layer.output_norm);
  }

  const BertConfig& config = model.config;
  firmware::BertModel& loaded = job_.model;
  loaded.width = config.width;
  loaded.layers = config.layers;
  loaded.heads = config.heads;
  loaded.feed_forward_width = config.feed_forward_width;
  loaded.classes = model.head ? model.head->classifier.weight.rows : 0;
  loaded.activation = static_cast<firmware::BertActivation>(config.activation);
  loaded.norm_epsilon = config.layer_norm_epsilon;
  loaded.words = bench.copy_in(model.embeddings.words.values);
  loaded.positions = bench.copy_in(model.embeddings.positions.values);
  loaded.token_type = bench.copy_in(model.embeddings.token_types.values);
  loaded.linears = bench.copy_in(linears);
  loaded.norms = bench.copy_in(norms);
  job_.scaling = scaling;
  job_.store = {bench.copy_in(weights).address};
}

std::vector<SequenceOutput> ChipModel::infer(const Batch& batch, platforms::Run& run,
                                             bool recorded) {
  std::vector<firmware::BertSequence> sequences;
  std::vector<tokenizer::TokenId> tokens;
  for (const tokenizer::EncodedText& text : batch) {
    const std::vector<tokenizer::TokenId>& real = text.tokens;
    const std::size_t length = std::max(real.size(), pad_to_);
    sequences.push_back({static_cast<std::uint32_t>(length),
                         static_cast<std::uint32_t>(real.size()),
                         static_cast<std::uint32_t>(text.second_tokens)});
    tokens.insert(tokens.end(), real.begin(), real.end());
    tokens.insert(tokens.end(), length - real.size(), pad_token_);
  }
  const firmware::BertModel& model = job_.model;
  const bench::Bench::Scope scope(bench_);
  const auto states = bench_.allocate<float>((model.layers + 1) * tokens.size() * model.width);
  const auto logits = bench_.allocate<float>(batch.size() * model.classes);
  firmware::BertJob job = job_;
  job.sequence_count = batch.size();
  job.sequences = bench_.copy_in(sequences);
  job.tokens = bench_.copy_in(tokens);
  job.states = states;
  job.logits = logits;
  job.wide_tokens = bench_.copy_in(std::vector<std::int64_t>(tokens.begin(), tokens.end()));
  run += bench_.run(bench_.record(job), job, {"", 0, recorded});

  std::vector<SequenceOutput> outputs(batch.size());
  for (std::size_t i = 0, token = 0; i < batch.size(); token += sequences[i++].length) {
    outputs[i].logits.assign(logits.data + i * model.classes,
                             logits.data + (i + 1) * model.classes);
    for (std::size_t stage = 0; stage <= model.layers; ++stage) {
      const float* first = states.data + (stage * tokens.size() + token) * model.width;
      outputs[i].states.emplace_back(first, first + batch[i].tokens.size() * model.width);
    }
  }
  return outputs;
}

}  // namespace zen2::bert
