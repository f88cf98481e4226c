#pragma once

#include <cstddef>
#include <cstdint>

#include "zen2/models/config.h"
#include "zen2/models/physics/design.h"
#include "zen2/models/physics/noise.h"

namespace zen2::models {

// What happens to a reading just before its ADC rounds it: the clock's jitter, a real chip's
// measured errors, and the ADC's compression.
class ReadoutErrors {
 public:
  ReadoutErrors(const AcceleratorConfig& config, int lane);

  void set_gain(double gain);
  void suspend_measured(bool suspended) { measured_suspended_ = suspended; }
  void rest();
  void restart_noise(std::uint64_t seed);

  // For the detectors' kernel. It lasts until the next call.
  kernels::ReadoutEffects next(std::size_t symbols);

 private:
  const AcceleratorConfig& config_;
  std::size_t width_;
  AdcScale adc_;
  float jitter_symbols_;
  double codes_per_product_ = 0;
  bool measured_suspended_ = false;
  NoiseStream clock_noise_, measured_noise_;
  Samples<float> gain_, offset_, variance_, previous_;  // [width]
  Samples<float> late_symbols_, draws_;
};

}  // namespace zen2::models
