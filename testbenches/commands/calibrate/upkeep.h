#pragma once

#include "zen2/testbenches/cli/session.h"

namespace zen2::commands::calibrate {

struct Upkeep {
  // From --hold, --for and --every. Throws InputError.
  explicit Upkeep(const cli::Arguments& arguments);

  double target_enob, duration_s, interval_s;
};

// Lets a chip that has just been calibrated age, while its firmware checks it at each interval and
// recalibrates what has moved. Reports what that costs, and whether the precision held.
cli::Outcome hold_precision(cli::Session& session, const Upkeep& upkeep);

}  // namespace zen2::commands::calibrate
