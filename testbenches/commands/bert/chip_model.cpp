#include "zen2/testbenches/commands/bert/chip_model.h"

#include <algorithm>

#include "zen2/firmware/gemm/gemm.h"
#include "zen2/testbenches/bench/calibration.h"

namespace zen2::commands::bert_run {

ChipModel::ChipModel(bench::Bench& bench, const bert::BertModel& model, firmware::Scaling scaling,
                     std::size_t tile_columns, std::size_t pad_to, tokenizer::TokenId pad_token)
    : bench_(bench), pad_to_(pad_to), pad_token_(pad_token) {
  constexpr std::size_t kAlignmentBytes = 64;
  std::vector<firmware::BertLinear> linears;
  std::vector<firmware::BertNorm> norms;
  const auto add_linear = [&](const bert::Linear& linear) {
    const auto& [rows, columns, values] = linear.weight;
    const auto weight = bench.allocate<float>(values.size());
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t k = 0; k < columns; ++k) weight[k * rows + row] = values[row * columns + k];
    }
    linears.push_back({static_cast<std::uint32_t>(rows), static_cast<std::uint32_t>(columns),
                       weight, bench.copy_in(linear.bias)});
    job_.store_bytes += sizeof(firmware::Weights) + kAlignmentBytes +
                        firmware::prepared_bytes(rows, columns, tile_columns,
                                                 bench::conditioning_of(bench.config()));
  };
  const auto add_norm = [&](const bert::LayerNorm& norm) {
    norms.push_back({bench.copy_in(norm.gain), bench.copy_in(norm.bias)});
  };
  add_norm(model.embeddings.norm);
  for (const bert::EncoderLayer& layer : model.layers) {
    for (const bert::Linear* linear :
         {&layer.query, &layer.key, &layer.value, &layer.attention_output, &layer.feed_forward_in,
          &layer.feed_forward_out}) {
      add_linear(*linear);
    }
    add_norm(layer.attention_norm);
    add_norm(layer.output_norm);
  }
  if (model.head) {
    add_linear(model.head->pooler);
    add_linear(model.head->classifier);
  }

  const bert::BertConfig& config = model.config;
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
  job_.store = {bench.allocate<char>(job_.store_bytes).address};
  bench.run(job_, {"", 0, false});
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
  run += bench_.run(job, {"", 0, recorded});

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

}  // namespace zen2::commands::bert_run
