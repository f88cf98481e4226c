#pragma once

#include "zen2/testbenches/cli/testbench.h"

namespace zen2::commands::characterize {

// Fig. 2D. No platform's converters reach the modulator's bandwidth, so it is measured as with a
// network analyser: in a child process, between ideal converters at a much higher rate. Call it
// before this process builds a platform.
void measure_bandwidth(double modulator_bandwidth_hz, cli::Json& results, report::Chart& chart);

}  // namespace zen2::commands::characterize
