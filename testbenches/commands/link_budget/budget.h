#pragma once

#include <optional>
#include <vector>

#include "zen2/platforms/platform_config.h"

// A closed-form estimate of one tile's precision on uniform operands, from the data sheet.

namespace zen2::commands::link_budget {

struct NoiseTerm {
  const char* key;
  const char* label;
  double variance;  // of one row's readout, in products squared
};

std::vector<NoiseTerm> noise_terms(const platforms::PlatformConfig& config);

// S32 and S28 for a row of uniform weights.
double estimated_mac_enob(const platforms::PlatformConfig& config);

// The least power of each laser that reaches `target_enob`, if any does.
std::optional<double> needed_laser_power_w(platforms::PlatformConfig config, double target_enob);

}  // namespace zen2::commands::link_budget
