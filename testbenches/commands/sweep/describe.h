#pragma once

#include "zen2/testbenches/sweep/results.h"

namespace zen2::sweep {

// A table of the points, heat maps, curves and the Pareto front.
std::vector<report::Block> describe(const Results& results);

}  // namespace zen2::sweep
