#include "zen2/testbenches/fit/findings.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace zen2::fit {
namespace {

constexpr double kOutlier = 6;
constexpr double kConfounded = 0.9;

// Whether a mean of `count` terms of unit variance matters, and is no accident.
bool stands_out(double mean, double count) {
  return std::abs(mean) > std::max(0.05, 4 / std::sqrt(count));
}

void add_remarks(Unexplained& left, double rows, double pairs) {
  const auto remark = [&](bool holds, const std::string& text) {
    if (holds) left.remarks.push_back(text);
  };
  remark(stands_out(left.time_correlation, rows),
         fmt::format("Errors correlate in time, by {:.2f} between a channel's successive readings. "
                     "The twin's do not, so averaging helps it more than the chip.",
                     left.time_correlation));
  remark(stands_out(left.channel_correlation, pairs),
         fmt::format("Errors correlate between channels, by {:.2f} on average. The twin's do not.",
                     left.channel_correlation));
  remark(stands_out(left.shape_share, rows / 4),
         fmt::format("{:.0f}% of the residual variance follows the expected value, in a shape that "
                     "is no gain, offset or compression. The twin has it as noise.",
                     100 * left.shape_share));
  remark(left.excess_kurtosis > std::max(0.5, 4 * std::sqrt(24 / rows)),
         fmt::format("The noise has heavier tails than the twin's Gaussian: an excess kurtosis of "
                     "{:.2g}.",
                     left.excess_kurtosis));
  remark(left.outliers > 0,
         fmt::format("Readings beyond 6σ: {}. They count as noise; remove any that are mistakes.",
                     left.outliers));
}

}  // namespace

Unexplained find_unexplained(const Rows& rows, const ErrorModel& model) {
  struct Sum {
    double count = 0, total = 0;
  };
  struct Channel {
    std::size_t seen = 0;
    double previous = 0;
  };
  const io::Measurements& table = rows.table;
  std::vector<Channel> channels(rows.channels());
  std::vector<Sum> moments;  // of the k-th readings of all channels
  std::array<Sum, 32> bins;  // of the expected value
  Unexplained left;
  double squares = 0, fourths = 0, successive = 0, across = 0, pairs = 0;
  for (std::size_t i = 0; i < table.rows(); ++i) {
    const std::size_t c = table.channel[i];
    const double y = table.expected[i];
    const double z = (table.observed[i] - model.mean(c, y)) / std::sqrt(model.variance(c, y));
    squares += z * z;
    fourths += z * z * z * z;
    left.outliers += std::abs(z) > kOutlier ? 1 : 0;
    successive += z * std::exchange(channels[c].previous, z);
    Sum& bin = bins[(y - rows.lowest) / (rows.highest - rows.lowest) * (bins.size() - 1e-6)];
    bin = {bin.count + 1, bin.total + z};
    if (channels.size() == 1) continue;
    if (channels[c].seen == moments.size()) moments.emplace_back();
    Sum& moment = moments[channels[c].seen++];
    across += z * moment.total;
    pairs += moment.count;
    moment = {moment.count + 1, moment.total + z};
  }
  const double count = table.rows();
  const double variance = squares / count;
  if (variance < 1e-2) return {};  // an exact table, whose residuals are rounding
  left.time_correlation = successive / squares;
  left.channel_correlation = pairs > 0 ? across / pairs / variance : 0;
  left.excess_kurtosis = fourths / count / (variance * variance) - 3;
  for (const Sum& bin : bins) {
    if (bin.count > 0) left.shape_share += (bin.total * bin.total / bin.count - variance) / squares;
  }
  left.shape_share = std::max(0.0, left.shape_share);
  add_remarks(left, count, std::max(1.0, pairs));
  return left;
}

std::vector<std::string> ambiguities(const ErrorModel& model, double typical_rms) {
  std::vector<std::string> remarks;
  const auto pair = [&](double correlation, const char* names, const char* cure) {
    if (std::abs(correlation) < kConfounded) return;
    remarks.push_back(
        fmt::format("{} can hardly be told apart: their errors correlate by {:.2f}. {}.", names,
                    correlation, cure));
  };
  pair(model.gain_with_offset, "Gain and offset", "Measure sums of both signs");
  pair(model.gain_with_compression, "Gain and compression", "Measure more sizes of sum");
  pair(model.noise_with_growth, "Steady noise and noise that grows", "Measure sums near 0 too");
  if (std::abs(model.compression.value) < 2 * model.compression.uncertainty) {
    remarks.emplace_back("Compression cannot be told from none.");
  }
  if (std::abs(model.compression.value) > 0.999 * kMostCompression) {
    remarks.emplace_back("Compression is at the model's limit. Do the readings clip?");
  }
  if (model.noise_growth.value < 2 * model.noise_growth.uncertainty) {
    remarks.emplace_back("Growth of the noise cannot be told from none.");
  }
  if (model.range < 2 * typical_rms) {
    remarks.push_back(
        fmt::format("The table reaches {:.3g}, and sums of uniform operands often reach {:.3g}. "
                    "Beyond the table, the twin is an extrapolation.",
                    model.range, 2 * typical_rms));
  }
  remarks.emplace_back(
      "Sums alone cannot tell which part of the chip causes an error, nor how it depends on the "
      "operands, the rate or the receiver's gain.");
  return remarks;
}

Observations::Observations(const Rows& rows, std::vector<double> values)
    : observed(std::move(values)) {
  std::vector<Line> channels(rows.channels());
  for (std::size_t i = 0; i < observed.size(); ++i) {
    const std::size_t row = rows.unseen[i % rows.unseen.size()];
    line.add(rows.table.expected[row], observed[i]);
    channels[rows.table.channel[row]].add(rows.table.expected[row], observed[i]);
  }
  for (const Line& channel : channels) {
    channel_slope.push_back(channel.slope());
    channel_noise.push_back(channel.residual_rms());
  }
}

bool agree(const Observations& measured, const Observations& simulated) {
  const Line& real = measured.line;
  const double residual = std::max(real.residual_rms(), simulated.line.residual_rms());
  const double chance = 3.5 / std::sqrt(real.count());
  // float32 limits the simulator.
  const double resolution = 1e-4 * real.expected_rms();
  return std::abs(simulated.line.slope() - real.slope()) <=
             std::max(0.01, chance * residual / real.expected_rms()) &&
         std::abs(simulated.line.residual_rms() - real.residual_rms()) <=
             std::max({0.05 * real.residual_rms(), chance * residual / std::sqrt(2.0), resolution});
}

}  // namespace zen2::fit
