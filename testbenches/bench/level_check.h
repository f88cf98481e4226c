#pragma once

#include <cstdint>
#include <optional>

#include "zen2/models/activity.h"

// What a run at the statistical level has found by checking itself against the signal level.

namespace zen2::bench {

// Relative RMS errors of the same results.
struct LevelErrors {
  std::uint64_t results;
  double signal, statistical;
};

// Nothing if no result was checked.
std::optional<LevelErrors> level_errors(const models::LevelCheck& sums);
// Warns, and returns true, if the errors differ by more than 15%.
bool warn_of_level(const models::LevelCheck& sums);

// For a long wait on products at the signal level. It speaks once in a process.
void mention_statistical_level();

}  // namespace zen2::bench
