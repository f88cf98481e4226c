#pragma once

#include <cstddef>

#include "zen2/models/config.h"
#include "zen2/models/physics/samples.h"

namespace zen2::models {

// From the DACs' ideal voltages to those on the modulators: compression of the DACs and drivers,
// and crosstalk between the lines.
class DriveErrors {
 public:
  explicit DriveErrors(const AcceleratorConfig& config);

  void rest();
  // For [symbol][rail][width] volts. The result lasts until the next call; it is `volts` itself
  // where there is nothing to add.
  const float* apply(const float* volts, std::size_t symbols);

 private:
  void compress(float* volts) const;
  void couple(float* volts);

  std::size_t columns_, width_;
  float dac_share_, driver_share_, coupling_;
  float centre_volts_ = 0, per_dac_range_ = 0, per_driver_range_;
  Samples<float> previous_volts_, steps_, volts_;
};

}  // namespace zen2::models
