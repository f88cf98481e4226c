#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "zen2/testbenches/network/run/generation.h"
#include "zen2/testbenches/python/options.h"

namespace zen2::python {

using Arrays = std::map<std::string, io::RawTensor>;  // "" names a model's only input

struct Call {
  std::string model_path;
  Arrays inputs;
  std::optional<io::RawTensor> labels;
  Options options;  // batch, limit; when loading, also title, placement and timing_only
};

struct Answer {
  std::vector<std::pair<std::string, io::RawTensor>> outputs;
  platforms::Counters counters;
  std::string results_json, text, html;
  std::vector<platforms::Counters> calls{};  // of a generation
};

// `zen2sim infer` for a network that stays on a bench, which goes on to other work. Bad input
// throws InputError.
class LoadedNetwork {
 public:
  // Compiles for `example`, which is then selected. Each run adds to `counters`.
  LoadedNetwork(bench::Bench& bench, platforms::Counters& counters, Call example,
                const std::vector<std::string>& cpu_layers, network::StatePairs state,
                std::optional<Arrays> statistics);

  // The data of what follows. Another file must be another export of the same network.
  void select(Call call);
  // The first batch's outputs in floating point.
  std::vector<io::RawTensor> reference() { return evaluation_->reference_outputs(); }
  void load_weights();
  Answer run();

  // The chip's, and the floating-point run's. Setting none starts the stream again.
  using State = std::map<std::string, std::pair<io::RawTensor, io::RawTensor>>;
  State state();
  void set_state(const State& state);

  // For a language model: step() runs what is selected, and gives its logits.
  void begin_text(network::Int sequences, network::Int tokens);
  io::RawTensor step();
  Answer end_text();

 private:
  // Without the states, whose starts go into `starts`.
  network::Data data_for(const network::Model& model, Call& call, Arrays& starts) const;
  void read(Call call);
  Answer answer(const platforms::Counters& counters, const bench::Json& results,
                std::vector<report::Block> blocks) const;

  bench::Bench& bench_;
  platforms::Counters& counters_;
  const std::string title_;
  const network::StatePairs state_;
  network::RunOptions options_;
  network::Store store_;
  std::unique_ptr<network::Model> model_;
  std::unique_ptr<network::Evaluation> evaluation_;
  std::optional<network::Generation> text_;
};

}  // namespace zen2::python
