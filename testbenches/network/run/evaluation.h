#pragma once

#include <optional>
#include <vector>

#include "zen2/testbenches/network/run/outputs.h"
#include "zen2/testbenches/network/run/samples.h"
#include "zen2/testbenches/network/run/totals.h"

namespace zen2::network {

struct RunOptions {
  Placement placement{};
  bool timing_only = false;  // of the first batch alone
  // Groups of batches run in workers that are forked from the platform as it is, each with noise
  // of its own, so that no result depends on their number. 0 runs all on the platform itself,
  // whose time and noise then go on, as a stream's always do.
  std::size_t jobs = 0;
  // Every `stride`th batch from `first`, and at most `most` of them.
  Int first = 0, stride = 1, most = INT64_MAX;
  bool recorded = true;
  OutputSink sink{};
  // Of a network that stays loaded. Without one, the run loads its own, and starts a stream afresh.
  Store* store = nullptr;
};

// A model and its data. It may run many times, on any platform of the same core size.
class Evaluation {
 public:
  // Compiles for the first batch and checks the labels, so that bad input throws InputError before
  // anything is simulated. `model` must outlive the evaluation.
  Evaluation(const Model& model, Samples given, Int core_size);

  const Samples& samples() const { return samples_; }
  bool is_stream() const { return !model_.states.empty(); }
  const Program& program() const { return program_; }
  // Prepares the weights for the conditioning of this platform, on the `given` samples or else on
  // the first few inputs. Without that they are only scaled.
  void take_statistics(const platforms::PlatformConfig& config,
                       const std::optional<Samples>& given);
  // For a run that has no samples, but is to count the directions that they would give.
  void assume_directions(const platforms::PlatformConfig& config);
  // Takes over those of another export of the same network.
  void take_statistics(const Evaluation& other);

  // Other data for the next run. The program stays if it suits them.
  void feed(const Data& data);
  void set_cache_tokens(Int tokens);

  // Fills the options' store, which the first run would do otherwise.
  void load(bench::Bench& bench, const RunOptions& options) const;
  Totals run(bench::Bench& bench, const RunOptions& options);
  // The first batch's outputs in floating point alone, with any repeats.
  std::vector<io::RawTensor> reference_outputs();

 private:
  class Stretch;

  bool program_suits(const Samples& source, Int batch) const;
  void compile_for(const Samples& source, Int batch);

  const Model& model_;
  Samples samples_;
  CompileOptions options_;
  const bool probabilities_;
  Program program_;
  std::optional<std::vector<io::RawTensor>> compiled_for_;
  Foldings foldings_;
  StatisticsSource statistics_;
};

}  // namespace zen2::network
