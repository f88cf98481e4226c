#pragma once

#include <cstdint>
#include <vector>

#include "zen2/testbenches/io/table/measurements.h"

namespace zen2::fit {

// The straight line through pairs of expected and observed values.
class Line {
 public:
  void add(double expected, double observed);

  double count() const { return count_; }
  double expected_rms() const;  // about its mean, as is the next
  double observed_rms() const;
  double slope() const { return xx_ > 0 ? xy_ / xx_ : 0; }
  double offset() const { return mean_y_ - slope() * mean_x_; }
  double residual_rms() const;

 private:
  double count_ = 0, mean_x_ = 0, mean_y_ = 0, xx_ = 0, xy_ = 0, yy_ = 0;
};

// A table, parted into the rows to fit and those to judge the fit by.
struct Rows {
  // The fitted rows of each channel fall into this many stretches of time.
  static constexpr int kStretches = 32;
  static constexpr std::uint8_t kUnseen = 255;

  // Throws InputError for a table that no fit can be made to.
  Rows(io::Measurements measurements, std::uint64_t seed);

  std::size_t channels() const { return table.channel_names.size(); }

  const io::Measurements table;
  std::vector<std::uint8_t> stretch;  // of each row, or kUnseen
  std::vector<std::size_t> unseen;    // one row in four, up to about 2^17
  std::vector<Line> fitted;           // [channel]
  double lowest = 0, highest = 0;     // of the expected values
  double range = 0;                   // their largest size
};

}  // namespace zen2::fit
