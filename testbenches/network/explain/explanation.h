#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/bench/chip_under_test.h"
#include "zen2/testbenches/network/run/evaluation.h"

// Where a network's error comes from, and the cheapest placement that keeps it within a budget.
// Every error is the first output's, as Scores::error() gives it. The even batches serve to measure
// and to choose, and the odd ones to judge.

namespace zen2::network {

struct Budget {
  double error;
  double points;      // of accuracy that may be lost
  double core_share;  // of the MACs, that must stay on the core

  bool holds(const Scores& scores) const;
};

struct Effect {
  std::string name;
  double error_without;
};

// One way to run one layer, while all the others are exact.
struct Option {
  Place place;
  double error;
  double energy_j;  // of one sample
};

struct LayerOptions {
  std::string name;
  double mac_share;
  std::vector<Option> options;  // on the core with 1, 4 and 16 repeats, and on the CPU
};

struct Trial {
  Placement placement;
  double predicted_error;
  Totals chosen_on{}, judged_on{};
};

struct Explanation {
  Budget budget;
  Scores scores{};  // with all effects on, on the samples that the effects and layers are tried on
  std::vector<Effect> effects{};
  std::vector<LayerOptions> layers{};
  std::vector<Trial> trials{};  // by rising energy
  std::size_t best = 0;

  const Placement& proposal() const { return trials[best].placement; }
};

// `chip` must not have powered up yet, since each effect needs a platform of its own.
Explanation explain(Evaluation& evaluation, bench::ChipUnderTest& chip, const RunOptions& options,
                    Budget budget);

// That run on a chip that lacks one physical effect, for each that `config` has.
std::vector<Effect> switch_effects_off(Evaluation& evaluation,
                                       const platforms::PlatformConfig& config,
                                       const RunOptions& options);

bench::Json explanation_json(const Explanation& explanation);
std::vector<report::Block> explanation_blocks(const Explanation& explanation);

}  // namespace zen2::network
