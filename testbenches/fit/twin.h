#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "zen2/platforms/platform_config.h"
#include "zen2/testbenches/bench/bench.h"
#include "zen2/testbenches/fit/estimate.h"

// A twin is a platform with a fitted model's errors, and with no others.

namespace zen2::fit {

// How a value of the table comes from the core.
struct Scale {
  std::uint32_t readouts = 1;  // that it is the sum of
  double unit = 1;             // the table's value for the product 1 × 1
};

// The model of one readout, in products.
ErrorModel per_readout(ErrorModel model, Scale scale);

// `base` keeps its time and energy. `readout` is from per_readout().
platforms::PlatformConfig make_twin(const platforms::PlatformConfig& base,
                                    const ErrorModel& readout);

// The twin's platform file, in which each fitted value has its uncertainty beside it. `remarks` go
// at the top.
std::string twin_file(const platforms::PlatformConfig& twin, const ErrorModel& readout,
                      const Rows& rows, const std::vector<std::string>& remarks);

// What the twin on `bench` observes for the unseen rows, in the table's units. A short table is
// repeated, so that value i is of row unseen[i % unseen.size()].
std::vector<double> replay(bench::Bench& bench, const Rows& rows, Scale scale,
                           platforms::Counters& counters);

}  // namespace zen2::fit
