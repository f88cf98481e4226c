#pragma once

#include <limits>
#include <vector>

// Errors beyond the basic device model. Each is off by default, and then costs nothing.
// docs/devices.md gives their equations.

namespace zen2::models {

// What is left of a real chip's errors after its owner's calibration, as `zen2sim fit` finds it.
// Row r takes entry r of each list, which repeats if it is short. Sizes are in products.
struct MeasuredErrors {
  std::vector<double> gain, offset, noise;
  double compression = 0;   // the share that a sum of `range` or more loses
  double range = 0;         // 0 is N
  double noise_growth = 0;  // RMS, as a share of the sum
  bool includes_converters = false;

  bool noisy() const { return !noise.empty() || noise_growth > 0; }
  bool any() const { return noisy() || !gain.empty() || !offset.empty() || compression != 0; }
};

struct Imperfections {
  static constexpr double kNoCrosstalkDb = -std::numeric_limits<double>::infinity();

  double jitter_s = 0;
  double modulator_crosstalk_db = kNoCrosstalkDb;  // at 50 Gbaud
  double crossing_loss_db = 0;
  double crossing_crosstalk_db = kNoCrosstalkDb;
  double heater_crosstalk = 0;
  double heater_square_law = 0;
  // The share that is lost at full scale.
  double dac_compression = 0;
  double driver_compression = 0;
  double adc_compression = 0;
  // RMS over the devices.
  double modulator_drift_rad_per_s = 0;
  double laser_power_drift_per_s = 0;
  double laser_wavelength_drift_m_per_s = 0;
  MeasuredErrors measured;

  bool drifts() const {
    return modulator_drift_rad_per_s + laser_power_drift_per_s + laser_wavelength_drift_m_per_s > 0;
  }
};

}  // namespace zen2::models
