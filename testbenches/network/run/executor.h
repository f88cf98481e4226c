#pragma once

#include <optional>
#include <vector>

#include "zen2/firmware/interpreter/network_job.h"
#include "zen2/testbenches/bench/bench.h"
#include "zen2/testbenches/network/run/placement.h"
#include "zen2/testbenches/network/run/scores.h"
#include "zen2/testbenches/network/run/store.h"

namespace zen2::process {
class Progress;
}

namespace zen2::network {

// Plain data.
struct LayerTally {
  platforms::Counters counters;
  Discrepancy discrepancy;
  std::uint64_t macs = 0;
  std::uint64_t direction_macs = 0;  // off the core, on top of those

  LayerTally& operator+=(const LayerTally& other);
};

// A program in the platform's RAM, and its twin in floating point on the host. They go layer by
// layer side by side, so that each result can be compared before its memory is used again.
class Executor {
 public:
  // Lists the program's commands, and loads what the store lacks, which no counter includes.
  // Nothing else may be loaded while it lives.
  Executor(bench::Bench& bench, Store& store, const Program& program, const Foldings& foldings,
           const Placement& placement, bool timing_only);

  // Adds to `tallies`, one for each layer. Advances `progress` by the MACs.
  void run(const std::vector<io::RawTensor>& inputs, bool recorded,
           std::vector<LayerTally>& tallies, process::Progress& progress);

  // Where the last run left it.
  const void* output(std::size_t index, bool reference = false) const;
  Discrepancy state_discrepancy() const;

 private:
  struct LoadedLayer {
    Place place;
    firmware::NetworkJob job{};
    std::optional<bench::CommandList> commands{};
    std::uint64_t direction_macs = 0;
  };

  bench::Buffer<firmware::Ref<void>> load_buffers(Store& store, const Foldings& foldings);
  bench::Buffer<firmware::Weights> load_weights(Store& store, const Foldings& foldings,
                                                firmware::Scaling scaling);
  // Returns whether the sums of its products are finite.
  bool run_in_floating_point(const CompiledLayer& layer, const HostMemory& memory) const;
  void compare(std::size_t buffer, Discrepancy& sum) const;

  bench::Bench& bench_;
  const bench::Bench::Scope scope_;
  const Program& program_;
  const bool timing_only_;
  std::vector<LoadedLayer> layers_;
  std::optional<HostMemory> chip_, reference_;
};

}  // namespace zen2::network
