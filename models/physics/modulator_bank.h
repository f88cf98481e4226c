#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "zen2/models/physics/chip.h"
#include "zen2/models/physics/drive_errors.h"
#include "zen2/models/physics/noise.h"

namespace zen2::models {

struct LaserState {
  std::array<double, kRails> wavelength_m;
  std::array<double, kRails> level;  // 0 to 1

  bool operator==(const LaserState& other) const {
    return wavelength_m == other.wavelength_m && level == other.level;
  }
};

// The front end of one wavelength pair: two lasers, 2N modulators and the N multiplexers.
class ModulatorBank {
 public:
  ModulatorBank(const AcceleratorConfig& config, const Chip& chip, int layer, int pair);

  const LaserState& lasers() const { return lasers_; }
  void set_lasers(const LaserState& lasers);
  // What the lasers give: the wavelengths that they were set to, and their drift.
  std::array<double, kRails> wavelengths_m() const;
  // Returns whether anything has drifted.
  bool set_age(double age_s);
  void set_bias(const float* volts);  // [rail][width]
  // The lines have rested at 0 V since the last symbol.
  void rest();
  void restart_noise(std::uint64_t seed) { laser_noise_.restart(seed); }

  // Draws the lasers' power for each symbol.
  void begin_burst(std::size_t symbols);
  // From a piece of the burst's [symbol][rail][width] volts to [symbol][rail 0, both][width] watts.
  void modulate(const float* volts, std::size_t first, std::size_t symbols, float* watts);

 private:
  void update_light();
  void update_phases();

  const AcceleratorConfig& config_;
  std::array<std::vector<Interferometer>, kRails> devices_;
  std::array<RailDrift, kRails> drift_;
  std::vector<double> multiplexer_path_difference_m_;
  std::size_t width_;
  float pole_;
  float intensity_noise_;
  double age_s_ = 0;
  LaserState lasers_{};
  DriveErrors drive_errors_;
  NoiseStream laser_noise_;
  const float* levels_ = nullptr;  // [symbol][rail], in scratch_
  Samples<float> turns_per_volt_, phase_turns_, dark_w_, range_w_, filter_state_, scratch_;
  Samples<float> bias_volts_;
};

}  // namespace zen2::models
