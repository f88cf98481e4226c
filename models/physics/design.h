#pragma once

#include <cstdint>
#include <vector>

#include "zen2/models/config.h"

// What follows from a configuration before any device is made: the chip's data sheet.

namespace zen2::models {

struct DacScale {
  std::int32_t min_code;
  std::int32_t max_code;
  double volts_per_code;
  double noise_volts;
};
DacScale input_dac_scale(const AcceleratorConfig& config);
DacScale weight_dac_scale(const AcceleratorConfig& config);

struct AdcScale {
  std::int32_t max_code;
  double codes_per_product;  // at gain 1
  double noise_codes;
};
AdcScale adc_scale(const AcceleratorConfig& config);

struct LinkStage {
  const char* name;
  double loss_db;
};
// From a laser to the output of one fully lit multiplexer.
std::vector<LinkStage> input_stages(const AcceleratorConfig& config);
// From there through one fully open cell to a detector.
std::vector<LinkStage> weight_stages(const AcceleratorConfig& config);
double transmission(const std::vector<LinkStage>& stages);
// The photocurrent of the product 1 × 1.
double product_current_a(const AcceleratorConfig& config);

// A receiver that integrates over a symbol sees half the symbol rate.
double noise_bandwidth_hz(const AcceleratorConfig& config);
// 2qB, or 0 where shot noise is off: a current I has the variance shot_noise_amps × I.
double shot_noise_amps(const AcceleratorConfig& config);
// RMS fluctuation of a laser's power, as a share of it.
double laser_intensity_noise(const AcceleratorConfig& config);
// The share of one symbol that a first-order low-pass leaves in the next.
double symbol_pole(const AcceleratorConfig& config, double bandwidth_hz);
// The share of a neighbour's change of voltage that a modulator picks up.
double modulator_coupling(const AcceleratorConfig& config);

double nominal_wavelength_m(const AcceleratorConfig& config, int pair, int rail);
// The phase of an asymmetric interferometer, from where it is at the first laser's wavelength.
double phase_half_turns(const AcceleratorConfig& config, double path_difference_m,
                        double wavelength_m);
// Either way from the nominal wavelength.
inline constexpr double kLaserTuningRangeM = 10e-9;

struct Settling {
  double wait_s;
  double time_constant_s;
};
Settling weight_settling(const AcceleratorConfig& config);

}  // namespace zen2::models
