#include "zen2/testbenches/fit/rows.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::fit {
namespace {

constexpr std::size_t kMostUnseen = 1 << 17;
constexpr double kLeastCorrelation = 0.2;
constexpr double kLargestSlope = 1.9;  // either way; 2 is a peak for a peak-to-peak value

[[noreturn]] void refuse(const io::Measurements& table, const std::string& cause) {
  throw InputError(table.name + ": " + cause);
}

std::string in_channel(const io::Measurements& table, std::size_t channel) {
  const std::string& name = table.channel_names[channel];
  return name.empty() ? "" : " in channel " + io::excerpt(name);
}

std::vector<std::size_t> counted_rows(const io::Measurements& table) {
  std::vector<std::size_t> counts(table.channel_names.size());
  for (const std::uint16_t channel : table.channel) ++counts[channel];
  if (counts.empty()) refuse(table, "too few rows: it has only a header");
  const auto fewest = std::min_element(counts.begin(), counts.end());
  if (*fewest < io::kLeastRowsOfChannel) {
    refuse(table, fmt::format("too few rows: {}{}, where a fit needs {} for each channel", *fewest,
                              in_channel(table, fewest - counts.begin()), io::kLeastRowsOfChannel));
  }
  return counts;
}

// A calibrated chip's readings lie near the diagonal. Any other line is a fault of the table.
void check_line(const io::Measurements& table, const Line& line, double range) {
  if (line.expected_rms() == 0) {
    refuse(table, "the expected column is constant, so a gain cannot be told from an offset");
  }
  if (line.observed_rms() == 0) {
    refuse(table, "the observed column is constant; was the detector connected?");
  }
  const double slope = line.slope();
  const double correlation = slope * line.expected_rms() / line.observed_rms();
  if (std::abs(correlation) < kLeastCorrelation) {
    refuse(table, fmt::format("the observed values do not follow the expected ones: they correlate "
                              "by {:.2f}. Are the columns shifted against each other, or are some "
                              "readings wild?",
                              correlation));
  }
  if (std::abs(slope) > kLargestSlope || std::abs(slope) < 1 / kLargestSlope) {
    refuse(table, fmt::format("the columns seem to be in different units: the observed values are "
                              "{:.4g} times the expected ones; convert one of them",
                              slope));
  }
  if (slope < 0) refuse(table, "the columns have opposite signs; negate one of them");
  if (std::abs(line.offset()) > range) {
    refuse(table, fmt::format("the columns seem to be in different units: the observed values have "
                              "their zero at {:.4g}; subtract it",
                              line.offset()));
  }
}

}  // namespace

// Welford's update, which loses nothing to a large mean.
void Line::add(double expected, double observed) {
  const double dx = expected - mean_x_;
  const double dy = observed - mean_y_;
  ++count_;
  mean_x_ += dx / count_;
  mean_y_ += dy / count_;
  xx_ += dx * (expected - mean_x_);
  xy_ += dx * (observed - mean_y_);
  yy_ += dy * (observed - mean_y_);
}

double Line::expected_rms() const { return std::sqrt(xx_ / count_); }
double Line::observed_rms() const { return std::sqrt(yy_ / count_); }
double Line::residual_rms() const {
  return std::sqrt(std::max(0.0, yy_ - slope() * xy_) / std::max(1.0, count_));
}

Rows::Rows(io::Measurements measurements, std::uint64_t seed)
    : table(std::move(measurements)), stretch(table.rows()), fitted(channels()) {
  const std::vector<std::size_t> counts = counted_rows(table);
  // One of every few readings of a channel, at random, so that no pattern of the table is missed.
  const std::size_t few = std::max<std::size_t>(4, table.rows() / kMostUnseen);
  const std::uint64_t key = bench::data_random(seed).bits();
  std::vector<std::size_t> seen(channels());
  Line all;
  for (std::size_t i = 0; i < table.rows(); ++i) {
    const std::size_t channel = table.channel[i];
    const std::size_t place = seen[channel]++;
    all.add(table.expected[i], table.observed[i]);
    if (place % few == models::random_bits(key, place / few) % few) {
      stretch[i] = kUnseen;
      unseen.push_back(i);
    } else {
      stretch[i] = place * kStretches / counts[channel];
      fitted[channel].add(table.expected[i], table.observed[i]);
    }
  }
  const auto [low, high] = std::minmax_element(table.expected.begin(), table.expected.end());
  lowest = *low;
  highest = *high;
  range = std::max(-lowest, highest);
  check_line(table, all, range);
  for (std::size_t channel = 0; channel < channels(); ++channel) {
    if (fitted[channel].expected_rms() > 0) continue;
    refuse(table, fmt::format("the expected value is constant{}, so its gain cannot be told from "
                              "its offset",
                              in_channel(table, channel)));
  }
}

}  // namespace zen2::fit
