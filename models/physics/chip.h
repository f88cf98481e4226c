#pragma once

#include <array>
#include <vector>

#include "zen2/models/config.h"
#include "zen2/models/physics/samples.h"

// The hidden truth: every device of one layer as it came out of fabrication. Firmware cannot
// include this file and has to measure.

namespace zen2::models {

struct Interferometer {
  double v_pi_volts;  // infinite for a stuck device
  double phase_rad;   // at 0 V; 0 is half lit and rising
  double leakage;     // darkest over brightest transmission
  double gain;        // of the light that reaches it; 0 for a dead device
};

struct Cell : Interferometer {
  double path_difference_m;
  double drift_rad_per_s;
};

struct RowReceiver {
  std::array<double, kPorts> responsivity_a_per_w;
  std::array<double, kPorts> dark_current_a;
  double noise_a_per_root_hz;
};

// For each second of the chip's age.
struct RailDrift {
  double laser_power = 0;  // relative
  double laser_wavelength_m = 0;
  std::vector<double> bias_rad;  // [column]
};

// The devices that each wavelength pair has to itself.
struct PairDevices {
  std::array<std::vector<Interferometer>, kRails> modulators;  // [rail][column]
  std::vector<RowReceiver> receivers;                          // [row]
  std::array<RailDrift, kRails> drift;
};

struct Chip {
  std::vector<PairDevices> pairs;
  std::vector<double> multiplexer_path_difference_m;  // [column]
  std::vector<Cell> cells;                            // [row][column]
};

// The same seed gives the same deviations, whichever spreads are switched on.
Chip fabricate(const AcceleratorConfig& config, int layer);

}  // namespace zen2::models
