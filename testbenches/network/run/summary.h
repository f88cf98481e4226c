#pragma once

#include <vector>

#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/network/run/evaluation.h"

// A run as users see it.

namespace zen2::network {

// Names the first layer whose result holds NaN or infinity where floating point's does not.
void warn_of_overflow(const Totals& totals);

bench::Json results_json(const Totals& totals);
std::vector<report::Block> summary_blocks(const Totals& totals);

}  // namespace zen2::network
