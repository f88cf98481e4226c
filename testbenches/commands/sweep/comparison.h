#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/sweep/results.h"

namespace zen2::sweep {

// Each point against the same work on another platform: that of --baseline, or else the last of
// those that are varied. Without either it is empty.
class Comparison {
 public:
  // Runs the baseline's own points, if it has any.
  Comparison(const cli::Session& session, const Grid& grid, std::size_t jobs);

  // Gives the records their time_ratio, energy_ratio and area_ratio.
  void add_ratios(std::vector<cli::Json>& records);
  std::vector<report::Block> blocks(const Results& results) const;

 private:
  const cli::Json& baseline_of(std::size_t point) const;

  const Grid& grid_;
  std::string name_;
  bool among_points_ = false;
  Grid baselines_;
  std::vector<cli::Json> records_;
};

}  // namespace zen2::sweep
