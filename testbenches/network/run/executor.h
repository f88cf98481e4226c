#pragma once

#include <memory>
#include <vector>

#include "zen2/firmware/interpreter/network_job.h"
#include "zen2/testbenches/bench/bench.h"
#include "zen2/testbenches/network/run/placement.h"
#include "zen2/testbenches/network/run/scores.h"

namespace zen2::process {
class Progress;
}

namespace zen2::network {

// Plain data.
struct LayerTally {
  platforms::Counters counters;
  Discrepancy discrepancy;
  std::uint64_t macs = 0;

  LayerTally& operator+=(const LayerTally& other);
};

// A program in the platform's RAM, and its twin in floating point on the host. They go layer by
// layer side by side, so that each result can be compared before its memory is used again.
class Executor {
 public:
  // Loads the program and has firmware prepare its weights, which no counter includes.
  Executor(bench::Bench& bench, const Program& program, bool timing_only);

  // Adds to `tallies`, one for each layer. Advances `progress` by the MACs.
  void run(const std::vector<io::RawTensor>& inputs, const Placement& placement, bool recorded,
           std::vector<LayerTally>& tallies, process::Progress& progress);

  // Where the last run left it.
  const void* output(std::size_t index, bool reference = false) const;

 private:
  void prepare_weights();
  void run_in_floating_point(const Layer& layer, const std::vector<char*>& buffers) const;
  void compare(const Layer& layer, LayerTally& tally) const;

  bench::Bench& bench_;
  const bench::Bench::Scope scope_;
  const Program& program_;
  const bool timing_only_;
  firmware::NetworkJob job_{};
  bench::Buffer<firmware::Instruction> instructions_;
  std::unique_ptr<char[]> reference_arena_;
  std::vector<char*> chip_, reference_;  // each buffer, as the host sees it
};

}  // namespace zen2::network
