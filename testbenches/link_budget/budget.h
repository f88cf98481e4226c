#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "zen2/platforms/platform_config.h"

// A closed-form estimate of what `stream` measures: the precision of one tile on uniform inputs.

namespace zen2::link_budget {

struct NoiseTerm {
  const char* key;
  const char* label;
  double variance;  // of a readout, in products squared; the mean over the rows
};

// A small tile's precision depends much on its weights, and any chip's on its weakest devices. So
// the budget is for the weights that `stream` draws from `seed`, and for the devices of chip.seed.
class Budget {
 public:
  Budget(platforms::PlatformConfig config, std::uint64_t seed);

  void set_laser_power(double power_w) {
    config_.accelerator.laser.power_w = power_w * laser_share_;
  }

  std::vector<NoiseTerm> noise_terms() const;
  // S32 and S28.
  double mac_enob() const;
  // The share of a product's light that calibration keeps, when it has made the devices equal.
  double kept_light() const;
  // Why the estimate may be more than 0.3 bits from the simulation.
  std::vector<std::string> caveats() const;

 private:
  struct Row {
    double weight_sum = 0, weight_squares = 0;  // Σ|w| and Σw²
    double weight_share = 1;                    // of their swing that the cells use
    double kept = 1;                            // a calibrated product, in nominal ones
    double light = 0;                           // on both detectors, in nominal products
    double noise_a_per_root_hz = 0;
    double leakage_variance = 0;
  };

  double light_level() const;
  double adc_range() const;
  std::vector<NoiseTerm> row_terms(const Row& row, double range) const;
  double unmodelled_variance() const;

  platforms::PlatformConfig config_;
  std::vector<Row> rows_;
  double laser_share_ = 1;  // that reaches one core
  double input_share_ = 1;  // of their swing that the modulators use
  double signal_ = 0;       // the mean square of a sum
};

// The least power of each laser that reaches `target_enob`, if any does.
std::optional<double> needed_laser_power_w(Budget budget, double target_enob);

}  // namespace zen2::link_budget
