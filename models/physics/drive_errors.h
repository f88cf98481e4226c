#pragma once

#include <cstddef>

#include "zen2/models/config.h"
#include "zen2/models/physics/kernels.h"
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
  std::size_t width_;
  float coupling_;
  float centre_volts_ = 0;
  kernels::Compression dac_, driver_;
  Samples<float> across_columns_, picked_up_;  // [rail][width]
  Samples<float> driven_volts_, coupled_volts_;
};

}  // namespace zen2::models
