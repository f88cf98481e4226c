#include "zen2/models/physics/power_laws.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/samples.h"

namespace zen2::models {
namespace {

// The medians of Murmann's ADC survey since 2015, at the middle of each band of rates.
using Medians = std::array<double, 4>;
constexpr Medians kSurveyRates = {1e9, 4e9, 15.5e9, 50e9};
constexpr Medians kSurveyBits = {9.1, 8.0, 6.7, 5.5};
constexpr Medians kSurveyEnergiesPj = {10.0, 6.8, 9.6, 3.2};
constexpr Medians kSurveyAreasMm2 = {0.031, 0.034, 0.24, 0.078};

constexpr double kShortestSettlingS = 1e-9;  // that the weight DACs' law goes down to

// Linear in the logarithm of the rate, and level beyond the ends.
double median_at_rate(const AcceleratorConfig& config, const Medians& values) {
  const double rate = config.follows_surveys ? config.core.symbol_rate_baud : kUnlimited;
  if (rate >= kSurveyRates.back()) return values.back();
  std::size_t i = 0;
  while (rate > kSurveyRates[i + 1]) ++i;
  const double along =
      std::log(rate / kSurveyRates[i]) / std::log(kSurveyRates[i + 1] / kSurveyRates[i]);
  return values[i] + std::max(along, 0.0) * (values[i + 1] - values[i]);
}

double bits_gained(const AcceleratorConfig& config) {
  return median_at_rate(config, kSurveyBits) - kSurveyBits.back();
}

PartCost with_sleep(const AcceleratorConfig& config, double power_w, double energy_j) {
  const double always = config.sleep.enabled ? config.sleep.residual_share : 1;
  return {power_w * always, energy_j, power_w * (1 - always)};
}

// What the full rate's power lacks of `least_power_w` is bias.
PartCost scaled_cost(const AcceleratorConfig& config, const PartEnergy& reference, double factor,
                     double least_power_w = 0) {
  const double energy_j = reference.per_sample_j * factor, rate = config.core.symbol_rate_baud;
  const double lacking_w =
      config.follows_surveys && energy_j > 0 ? std::max(least_power_w - energy_j * rate, 0.0) : 0;
  return with_sleep(config, energy_j * reference.static_share * rate + lacking_w,
                    energy_j * (1 - reference.static_share));
}

double adc_effective_bits(const AcceleratorConfig& config) {
  return std::min<double>(config.receiver.adc.bits, config.receiver.adc.effective_bits);
}

// A DAC as fast as the wait's time constants, and a class-A amplifier that has half of the wait to
// slew over the whole range and half to settle.
double weight_speed_power_w(const AcceleratorConfig& config) {
  constexpr double kTransconductancePerAmp = 10;
  const WeightConfig& weights = config.weights;
  const double wait_s = std::max(weights.settle_time_s / weights.sharers(), kShortestSettlingS);
  const double constants =
      std::isfinite(weights.settle_constants) ? weights.settle_constants : weights.dac_bits * M_LN2;
  const DacScale scale = weight_dac_scale(config);
  const double swing_volts = 2 * scale.max_code * scale.volts_per_code;
  const double switches_f = weights.shares_dacs() ? weights.sharers() * weights.switch_load_f : 0;
  const double load_f = weights.amplifier_load_f > 0
                            ? weights.amplifier_load_f + weights.capacitance_f + switches_f
                            : 0;
  // It amplifies 1 V to the swing, and needs that much more transconductance.
  const double bias_a =
      load_f * swing_volts / (wait_s / 2) * std::max(1.0, constants / kTransconductancePerAmp);
  return weights.dac_speed_energy_j * constants / wait_s + bias_a * swing_volts;
}

}  // namespace

AcceleratorConfig as_built(AcceleratorConfig config) {
  config.receiver.adc.effective_bits += bits_gained(config);
  config.input.dac.effective_bits += bits_gained(config);
  if (config.core.share_inputs) {
    config.laser.power_w /= config.core.count;
    config.loss.coupler_db += config.loss.splitter_db * std::ceil(std::log2(config.core.count));
  }
  return config;
}

PartCost input_dac_cost(const AcceleratorConfig& config) {
  const ConverterConfig& dac = config.input.dac;
  return scaled_cost(config, dac.energy, std::exp2(dac.bits - 8) * 8 / dac.bits);
}

PartCost driver_cost(const AcceleratorConfig& config) {
  // Class A: the peak current into the termination, from a supply of the whole swing.
  const double peak_volts = 0.6 * config.input.v_pi_volts;
  return scaled_cost(config, config.input.driver_energy, config.input.v_pi_volts / 3.36,
                     2 * peak_volts * peak_volts / config.input.load_ohms);
}

PartCost amplifier_cost(const AcceleratorConfig& config) {
  // The reference part has 32 GHz, and is counted at 50 Gbaud.
  const ReceiverConfig& receiver = config.receiver;
  const double rate = std::isfinite(receiver.bandwidth_hz) ? receiver.bandwidth_hz * 50 / 32 : 0;
  return scaled_cost(config, receiver.amplifier_energy, 1,
                     receiver.amplifier_energy.per_sample_j * rate);
}

PartCost adc_cost(const AcceleratorConfig& config) {
  return scaled_cost(config, config.receiver.adc.energy,
                     std::exp2(adc_effective_bits(config) - bits_gained(config) - 5.4) *
                         (median_at_rate(config, kSurveyEnergiesPj) / kSurveyEnergiesPj.back()));
}

PartCost weight_path_cost(const AcceleratorConfig& config) {
  const WeightConfig& weights = config.weights;
  const int n = config.core.size, dacs = weights.cell_dacs(n);
  PartCost cost = with_sleep(
      config, dacs * weight_speed_power_w(config) + weights.bus_lanes * weights.bus_lane_power_w,
      weights.dac_energy_per_word_j);
  // This much holds the voltages, asleep too.
  cost.static_power_w +=
      (dacs + kRails * n * config.core.wavelength_pairs) * weights.dac_static_power_w;
  return cost;
}

double relative_adc_area(const AcceleratorConfig& config) {
  return median_at_rate(config, kSurveyAreasMm2) / kSurveyAreasMm2.back();
}

std::string power_law_warning(const AcceleratorConfig& config) {
  if (!config.photonic()) return "";
  std::string laws;
  const auto check = [&](const char* part, const PartEnergy& energy, double value, double low,
                         double high, const char* unit) {
    if (energy.per_sample_j == 0 || (value >= low && value <= high)) return;
    char text[80];
    std::snprintf(text, sizeof text, "%s%s %g to %g %s", laws.empty() ? "" : "; ", part, low, high,
                  unit);
    laws += text;
  };
  const InputConfig& input = config.input;
  const ReceiverConfig& receiver = config.receiver;
  const double gbaud = config.core.symbol_rate_baud / 1e9;
  const bool surveys = config.follows_surveys;
  check("DAC", input.dac.energy, gbaud, surveys ? 0.5 : 14, 97, "Gbaud");
  check("DAC", input.dac.energy, input.dac.bits, 6, surveys && gbaud <= 5 ? 12 : 8, "bits");
  check("driver", input.driver_energy, gbaud, surveys ? 0.5 : 25, 64, "Gbaud");
  check("driver", input.driver_energy, input.v_pi_volts, 1, 4, "V");
  check("amplifier", receiver.amplifier_energy, gbaud, surveys ? 0.5 : 25, 64, "Gbaud");
  check("ADC", receiver.adc.energy, gbaud, surveys ? 0.5 : 12, 72, "Gbaud");
  check("ADC", receiver.adc.energy, adc_effective_bits(config), 4.5,
        surveys || gbaud > 12 ? 6.7 : 8, "effective bits");
  check("weight DAC", {config.weights.dac_speed_energy_j},
        config.weights.settle_time_s / config.weights.sharers() * 1e9, kShortestSettlingS * 1e9,
        kUnlimited, "ns");
  return laws.empty() ? "" : "energy is extrapolated, outside the range of its law: " + laws;
}

}  // namespace zen2::models
