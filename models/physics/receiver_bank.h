#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "zen2/models/physics/chip.h"
#include "zen2/models/physics/design.h"
#include "zen2/models/physics/noise.h"
#include "zen2/models/physics/readout_errors.h"

namespace zen2::models {

// The back end of one wavelength pair: for each row two detectors, an amplifier and an ADC.
class ReceiverBank {
 public:
  ReceiverBank(const AcceleratorConfig& config, const Chip& chip, int layer, int pair);

  // An ADC sees gain × (sign[0] × (1 + balance) × plus + sign[1] × (1 − balance) × minus).
  void configure(double gain, const std::array<int, kPorts>& sign, const float* balance);
  void rest();
  void restart_noise(std::uint64_t seed);
  void suspend_measured_errors(bool suspended) { errors_.suspend_measured(suspended); }

  // From [symbol][port][width] watts to [symbol][width] codes.
  void detect(const float* port_watts, std::size_t symbols, std::int32_t* codes);

 private:
  std::vector<RowReceiver> devices_;
  std::size_t width_;
  AdcScale adc_;
  double unity_codes_per_amp_;
  double noise_bandwidth_hz_;
  double shot_amps_;  // 2qB: the variance of a current I is this times I
  float pole_;
  bool noisy_;
  NoiseStream noise_;
  ReadoutErrors errors_;
  Samples<float> saturation_w_, codes_per_watt_, variance_per_watt_;  // [port][width]
  Samples<float> dark_codes_, dark_variance_, filtered_codes_;        // [width]
};

}  // namespace zen2::models
