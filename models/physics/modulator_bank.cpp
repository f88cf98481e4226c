#include "zen2/models/physics/modulator_bank.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/kernels.h"
#include "zen2/models/physics/random.h"

namespace zen2::models {

ModulatorBank::ModulatorBank(const AcceleratorConfig& config, const Chip& chip, int layer, int pair)
    : config_(config),
      devices_(chip.pairs[pair].modulators),
      drift_(chip.pairs[pair].drift),
      multiplexer_path_difference_m_(chip.multiplexer_path_difference_m),
      width_(padded_width(config.core.size)),
      pole_(symbol_pole(config, config.input.bandwidth_hz)),
      intensity_noise_(laser_intensity_noise(config)),
      drive_errors_(config),
      laser_noise_(config.noise_seed, NoiseSource::kLaser,
                   layer * config.core.wavelength_pairs + pair),
      turns_per_volt_(kRails * width_),
      phase_turns_(kRails * width_),
      dark_w_(kRails * width_),
      range_w_(kRails * width_),
      filter_state_(kRails * width_),
      bias_volts_(kRails * width_) {
  for (int rail = 0; rail < kRails; ++rail) {
    for (int column = 0; column < config.core.size; ++column) {
      turns_per_volt_[rail * width_ + column] = 0.5 / devices_[rail][column].v_pi_volts;
    }
  }
  update_phases();
  set_lasers(
      {{nominal_wavelength_m(config, pair, 0), nominal_wavelength_m(config, pair, 1)}, {1, 1}});
}

void ModulatorBank::set_lasers(const LaserState& lasers) {
  lasers_ = lasers;
  update_light();
}

std::array<double, kRails> ModulatorBank::wavelengths_m() const {
  return {lasers_.wavelength_m[0] + drift_[0].laser_wavelength_m * age_s_,
          lasers_.wavelength_m[1] + drift_[1].laser_wavelength_m * age_s_};
}

bool ModulatorBank::set_age(double age_s) {
  if (age_s == age_s_ || !config_.imperfections.drifts()) return false;
  age_s_ = age_s;
  update_light();
  update_phases();
  return true;
}

void ModulatorBank::update_light() {
  const std::array<double, kRails> wavelength_m = wavelengths_m();
  const double column_power_w = config_.laser.power_w * transmission(input_stages(config_));
  for (int rail = 0; rail < kRails; ++rail) {
    const double level = lasers_.level[rail] * std::max(0.0, 1 + drift_[rail].laser_power * age_s_);
    for (int column = 0; column < config_.core.size; ++column) {
      // The rails enter the multiplexer by opposite ports, so it passes them half a fringe apart.
      const double fringe =
          std::cos(kPi * phase_half_turns(config_, multiplexer_path_difference_m_[column],
                                          wavelength_m[rail]));
      const double multiplexer = (1 + (rail == 0 ? fringe : -fringe)) / 2;
      const Interferometer& device = devices_[rail][column];
      const double peak_w = column_power_w * level * device.gain * multiplexer;
      dark_w_[rail * width_ + column] = peak_w * device.leakage;
      range_w_[rail * width_ + column] = peak_w * (1 - device.leakage);
    }
  }
}

void ModulatorBank::set_bias(const float* volts) {
  std::copy_n(volts, bias_volts_.size(), bias_volts_.begin());
  update_phases();
}

void ModulatorBank::update_phases() {
  // A bias electrode is as long as a cell's, and shares its modulator's deviation.
  const double efficiency = config_.input.v_pi_volts / config_.weights.v_pi_volts;
  for (int rail = 0; rail < kRails; ++rail) {
    for (int column = 0; column < config_.core.size; ++column) {
      const Interferometer& device = devices_[rail][column];
      const std::size_t i = rail * width_ + column;
      const double phase_rad = device.phase_rad + drift_[rail].bias_rad[column] * age_s_;
      const double past_quadrature =
          phase_rad / (2 * kPi) + efficiency * bias_volts_[i] / (2 * device.v_pi_volts);
      phase_turns_[i] = std::remainder(past_quadrature + 0.25, 1);
    }
  }
}

void ModulatorBank::rest() {
  std::fill(filter_state_.begin(), filter_state_.end(), 0.0F);
  drive_errors_.rest();
}

void ModulatorBank::begin_burst(std::size_t symbols) {
  levels_ = laser_noise_.values(kRails * symbols, scratch_, 1, intensity_noise_);
}

void ModulatorBank::modulate(const float* volts, std::size_t first, std::size_t symbols,
                             float* watts) {
  kernels::modulate({turns_per_volt_.data(), phase_turns_.data(), dark_w_.data(), range_w_.data(),
                     pole_, filter_state_.data()},
                    drive_errors_.apply(volts + first * kRails * width_, symbols),
                    levels_ + first * kRails, symbols, width_, watts);
}

}  // namespace zen2::models
