#pragma once

#include <algorithm>

#include "zen2/models/controller/tables.h"
#include "zen2/models/physics/kernels.h"

namespace zen2::models {

// A feed-forward filter of two taps behind each ADC, which inverts a first-order low-pass. It holds
// each row's last code; the arithmetic is done in one pass with the accumulators'.
class Equalizer {
 public:
  Equalizer(const AcceleratorConfig& config, const Tables& tables)
      : tables_(tables),
        width_(padded_width(config.core.size)),
        previous_(config.lanes() * width_) {}

  // The lane's lines have been idle, so that no echo is left.
  void rest(int lane) { std::fill_n(&previous_[lane * width_], width_, 0.0F); }
  kernels::EqualizerTaps taps(int lane) {
    const Tables::Lane& table = tables_.lane(lane);
    return {table.equalizer_gain.data(), table.echo.data(), &previous_[lane * width_]};
  }

 private:
  const Tables& tables_;
  const std::size_t width_;
  Samples<float> previous_;  // [lane][width]
};

}  // namespace zen2::models
