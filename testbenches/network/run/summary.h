#pragma once

#include <vector>

#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/network/run/evaluation.h"

// A run as users see it.

namespace zen2::network {

// In percent, to three digits.
std::string error_text(double error);

bench::Json results_json(const Totals& totals);
std::vector<report::Block> summary_blocks(const Totals& totals);

}  // namespace zen2::network
