#include "zen2/models/physics/drive_errors.h"

#include <algorithm>

#include "zen2/models/physics/compression.h"
#include "zen2/models/physics/design.h"

namespace zen2::models {

DriveErrors::DriveErrors(const AcceleratorConfig& config)
    : columns_(config.core.size),
      width_(padded_width(config.core.size)),
      dac_share_(config.imperfections.dac_compression),
      driver_share_(config.imperfections.driver_compression),
      coupling_(modulator_coupling(config)),
      per_driver_range_(2 / config.input.v_pi_volts),
      previous_volts_(kRails * width_),
      steps_(kRails * columns_ + 2) {
  const DacScale dac = input_dac_scale(config);
  centre_volts_ = (dac.max_code + dac.min_code) * dac.volts_per_code / 2;
  per_dac_range_ = 2 / ((dac.max_code - dac.min_code) * dac.volts_per_code);
}

void DriveErrors::rest() {
  if (coupling_ > 0) std::fill(previous_volts_.begin(), previous_volts_.end(), 0.0F);
}

const float* DriveErrors::apply(const float* volts, std::size_t symbols) {
  const bool compresses = dac_share_ + driver_share_ > 0;
  if (!compresses && coupling_ == 0) return volts;
  const std::size_t lines = kRails * width_;
  float* out = at_least(volts_, symbols * lines);
  std::copy_n(volts, symbols * lines, out);
  for (std::size_t s = 0; s < symbols; ++s) {
    if (compresses) compress(out + s * lines);
    if (coupling_ > 0) couple(out + s * lines);
  }
  return out;
}

void DriveErrors::compress(float* volts) const {
  for (std::size_t i = 0; i < kRails * width_; ++i) {
    const float from_dac = compressed(volts[i] - centre_volts_, per_dac_range_, dac_share_);
    volts[i] = centre_volts_ + compressed(from_dac, per_driver_range_, driver_share_);
  }
}

// The lines lie column by column, rail 0 before rail 1. steps_ has them in that order, between two
// that never move.
void DriveErrors::couple(float* volts) {
  for (std::size_t rail = 0; rail < kRails; ++rail) {
    for (std::size_t column = 0; column < columns_; ++column) {
      const std::size_t i = rail * width_ + column;
      steps_[kRails * column + rail + 1] = volts[i] - previous_volts_[i];
      previous_volts_[i] = volts[i];
    }
  }
  for (std::size_t rail = 0; rail < kRails; ++rail) {
    for (std::size_t column = 0; column < columns_; ++column) {
      const std::size_t before = kRails * column + rail;
      volts[rail * width_ + column] += coupling_ * (steps_[before] + steps_[before + 2]);
    }
  }
}

}  // namespace zen2::models
