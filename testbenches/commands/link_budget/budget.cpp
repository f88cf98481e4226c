#include "zen2/testbenches/commands/link_budget/budget.h"

#include <algorithm>
#include <cmath>

#include "zen2/firmware/gemm/gemm.h"
#include "zen2/models/physics/design.h"
#include "zen2/models/physics/random.h"

namespace zen2::commands::link_budget {
namespace {

double squared(double value) { return value * value; }

// Of a DAC's rounding and noise together.
double variance_volts(const models::DacScale& dac) {
  return squared(dac.volts_per_code) / 12 + squared(dac.noise_volts);
}

// A first-order low-pass takes `pole` from a symbol and spreads it over those that follow.
double interference_share(double pole) { return 2 * squared(pole) / (1 + pole); }

// The share of a standard normal beyond ±limit, and the mean square of what clipping there takes.
double clipped_share(double limit) { return std::erfc(limit / std::sqrt(2.0)); }
double clipped_variance(double limit) {
  const double density = std::exp(-squared(limit) / 2) / std::sqrt(2 * models::kPi);
  return std::max(0.0, (1 + squared(limit)) * clipped_share(limit) - 2 * limit * density);
}

}  // namespace

std::vector<NoiseTerm> noise_terms(const platforms::PlatformConfig& config) {
  const models::AcceleratorConfig& c = config.accelerator;
  const double n = c.core.size;
  const bool split = c.input.encoding == models::Encoding::kSplit;
  // Calibration dims the lasers until a fully lit row stays clear of saturation.
  const double product_a =
      std::min(models::product_current_a(c), c.receiver.saturation_a / (1.25 * n));
  // Uniform operands have a mean square of 1/3, and a mean q(1 − q) of 1/6 on a lit rail.
  const double signal = n / 9;
  const double lit_rails = split ? 1 : 2;
  const models::AdcScale adc = models::adc_scale(c);
  const double full_range =
      adc.max_code / adc.codes_per_product * models::product_current_a(c) / product_a;
  const double headroom = config.firmware.adc_headroom;
  double range = headroom > 0 ? std::min(full_range, std::max<double>(firmware::kSmallestAdcRange,
                                                                      headroom * std::sqrt(signal)))
                              : full_range;
  // Firmware halves a gain at which too much clips.
  while (range < full_range &&
         clipped_share(range / std::sqrt(signal)) > firmware::kToleratedClipping) {
    range = std::min(full_range, 2 * range);
  }
  const double pi_squared = squared(models::kPi);
  return {{"thermal", "receiver noise",
           squared(c.receiver.noise_a_per_root_hz / product_a) * models::noise_bandwidth_hz(c)},
          {"shot", "shot noise", models::shot_noise_amps(c) * n * lit_rails / 2 / product_a},
          {"intensity", "laser intensity noise",
           squared(models::laser_intensity_noise(c)) * signal * lit_rails},
          {"adc", "ADC", (squared(adc.noise_codes) + 1.0 / 12) * squared(range / adc.max_code)},
          // No sum is larger than N.
          {"clipping", "ADC clipping",
           range >= n ? 0 : signal * clipped_variance(range / std::sqrt(signal))},
          {"input_dac", "input DACs",
           n / 3 * lit_rails * pi_squared / 6 * variance_volts(models::input_dac_scale(c)) /
               squared(c.input.v_pi_volts)},
          {"weight_dac", "weight DACs",
           n / 3 * 4 * pi_squared / 6 * variance_volts(models::weight_dac_scale(c)) /
               squared(c.weights.v_pi_volts)},
          {"interference", "interference between symbols",
           signal * interference_share(models::symbol_pole(c, c.input.bandwidth_hz) +
                                       models::symbol_pole(c, c.receiver.bandwidth_hz))}};
}

double estimated_mac_enob(const platforms::PlatformConfig& config) {
  double variance = 0;
  for (const NoiseTerm& term : noise_terms(config)) variance += term.variance;
  // A row's Σ|w| is N/2, and the span is 2.
  return std::log2(config.accelerator.core.size / std::sqrt(variance));
}

std::optional<double> needed_laser_power_w(platforms::PlatformConfig config, double target_enob) {
  for (double power_w = 1e-9; power_w <= 100; power_w *= 1.002) {
    config.accelerator.laser.power_w = power_w;
    if (estimated_mac_enob(config) >= target_enob) return power_w;
  }
  return std::nullopt;
}

}  // namespace zen2::commands::link_budget
