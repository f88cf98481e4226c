#pragma once

#include <cstddef>
#include <cstdint>

#include "zen2/models/config.h"
#include "zen2/models/physics/noise.h"

namespace zen2::models {

// What happens to a reading just before its ADC rounds it: the clock's jitter, a real chip's
// measured errors, and the ADC's compression. To keep these out of the detectors' kernel, that
// gives finer codes where there are any, and the rounding is done here.
class ReadoutErrors {
 public:
  ReadoutErrors(const AcceleratorConfig& config, int lane);

  bool any() const { return fine_codes_ > 1; }
  // In each of the ADC's; 1 unless any().
  double fine_codes() const { return fine_codes_; }
  // Where the kernel is to clip its codes.
  float fine_limit() const;

  void set_gain(double gain) { codes_per_product_ = gain * unity_codes_per_product_; }
  void suspend_measured(bool suspended) { measured_suspended_ = suspended; }
  void rest();
  void restart_noise(std::uint64_t seed);

  // From [symbol][width] fine codes to the ADC's.
  void apply(std::int32_t* codes, std::size_t symbols);

 private:
  void add_jitter(float* readings, std::size_t symbols);
  void add_measured(float* readings, std::size_t symbols);

  const Imperfections& settings_;
  std::size_t width_;
  float jitter_symbols_;
  float measured_range_;
  float max_code_ = 0;
  double fine_codes_ = 1;
  double unity_codes_per_product_ = 0;
  float codes_per_product_ = 0;
  bool measured_suspended_ = false;
  NoiseStream clock_noise_, measured_noise_;
  Samples<float> gain_, offset_, variance_, previous_;  // [width]
  Samples<float> readings_, draws_;
};

}  // namespace zen2::models
