#pragma once

#include <vector>

#include "zen2/testbenches/fit/findings.h"
#include "zen2/testbenches/report/document.h"

namespace zen2::commands::fit_run {

// Measured beside simulated: scatter, histogram and, if there are several, channels.
std::vector<report::Chart> figures(const fit::Rows& rows, const fit::Observations& measured,
                                   const fit::Observations& simulated);

}  // namespace zen2::commands::fit_run
