#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "zen2/testbenches/bench/calibration.h"

namespace zen2::experiments {

// Raw measurements on one cell of a calibrated chip: the first that tiles use.
class Rig {
 public:
  struct State {
    double cell_volts;
    std::array<double, 2> drive_volts;  // [rail]
    // Where both lasers go. 0 leaves them where calibration put them.
    double wavelength_m = 0;
    std::uint32_t wait_us = 0;  // before the reading
  };
  struct Reading {
    double plus, minus;  // in products
  };

  Rig(bench::Bench& bench, const bench::Calibration& calibration);

  const firmware::DeviceRecord& cell() const { return calibration_.cells[row_ * n_ + column_]; }
  const firmware::DeviceRecord& modulator(int rail) const {
    return calibration_.modulators[rail * n_ + column_];
  }

  std::vector<Reading> measure(const std::vector<State>& states, std::uint32_t averages);
  const platforms::Counters& counters() const { return counters_; }

 private:
  bench::Bench& bench_;
  const bench::Calibration& calibration_;
  const std::uint32_t n_, row_, column_;
  platforms::Counters counters_;
};

}  // namespace zen2::experiments
