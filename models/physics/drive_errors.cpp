#include "zen2/models/physics/drive_errors.h"

#include <algorithm>

#include "zen2/models/physics/design.h"

namespace zen2::models {

DriveErrors::DriveErrors(const AcceleratorConfig& config)
    : width_(padded_width(config.core.size)),
      coupling_(modulator_coupling(config)),
      across_columns_(kRails * width_),
      picked_up_(kRails * width_) {
  const DacScale dac = input_dac_scale(config);
  centre_volts_ = (dac.max_code + dac.min_code) * dac.volts_per_code / 2;
  dac_.per_full_scale = 2 / ((dac.max_code - dac.min_code) * dac.volts_per_code);
  dac_.share = config.imperfections.dac_compression;
  driver_.per_full_scale = 2 / config.input.v_pi_volts;
  driver_.share = config.imperfections.driver_compression;
  std::fill_n(&across_columns_[1], config.core.size - 1, coupling_);
  std::fill_n(&across_columns_[width_], config.core.size - 1, coupling_);
}

void DriveErrors::rest() {
  if (coupling_ > 0) std::fill(picked_up_.begin(), picked_up_.end(), 0.0F);
}

const float* DriveErrors::apply(const float* volts, std::size_t symbols) {
  if (dac_.share + driver_.share + coupling_ == 0) return volts;
  constexpr std::size_t kMargin = 16;  // for kernels::couple(), and aligned
  const std::size_t count = symbols * kRails * width_;
  float* driven = at_least(driven_volts_, count + 2 * kMargin) + kMargin;
  kernels::compress(dac_, driver_, centre_volts_, volts, count, driven);
  if (coupling_ == 0) return driven;
  kernels::couple({coupling_, across_columns_.data(), picked_up_.data()}, driven, symbols, width_,
                  at_least(coupled_volts_, count));
  return coupled_volts_.data();
}

}  // namespace zen2::models
