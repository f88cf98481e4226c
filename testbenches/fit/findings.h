#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/fit/estimate.h"

// How far a fit can be trusted.

namespace zen2::fit {

// Of the residuals of all rows, each in units of its modelled noise. All are near 0 for a chip that
// is as the model has it.
struct Unexplained {
  double time_correlation = 0;     // from one reading of a channel to its next
  double channel_correlation = 0;  // between the k-th readings of two channels, on average
  double shape_share = 0;          // of the variance, that is a function of the expected value
  double excess_kurtosis = 0;
  std::size_t outliers = 0;          // beyond 6σ
  std::vector<std::string> remarks;  // on those that are beyond chance
};
Unexplained find_unexplained(const Rows& rows, const ErrorModel& model);

// What the table cannot tell apart, for a core whose sums of uniform operands have `typical_rms`.
std::vector<std::string> ambiguities(const ErrorModel& model, double typical_rms);

// Measured or simulated values of the unseen rows, as replay() orders them.
struct Observations {
  Observations(const Rows& rows, std::vector<double> values);

  std::vector<double> observed;
  Line line;
  std::vector<double> channel_slope, channel_noise;  // from each channel's own line
};

// A slope within 0.01 and a residual within 5%, or within what chance allows so few rows.
bool agree(const Observations& measured, const Observations& simulated);

}  // namespace zen2::fit
