#pragma once

#include <vector>

#include "zen2/testbenches/fit/rows.h"

namespace zen2::fit {

struct Fitted {
  double value = 0;
  double uncertainty = 0;  // one standard error
};

// In the table's units, a channel observes the value y as
//   gain × y × (1 − compression × (y / range)²) + offset,
// with Gaussian noise of the variance noise² + (noise_growth × y)².
struct ErrorModel {
  struct Channel {
    Fitted gain, offset, noise;
  };
  std::vector<Channel> channels;
  Fitted compression, noise_growth;
  double range = 0;
  // Between the estimates' errors, as the mean over the channels. Near ±1, the data hardly tell
  // the two apart.
  double gain_with_offset = 0, gain_with_compression = 0, noise_with_growth = 0;

  double mean(std::size_t channel, double expected) const;
  double variance(std::size_t channel, double expected) const;
};

inline constexpr double kMostCompression = 0.3;  // either way

// By maximum likelihood, from all rows but the unseen ones. The noise is then scaled to the power
// of the residuals.
ErrorModel estimate(const Rows& rows);

}  // namespace zen2::fit
