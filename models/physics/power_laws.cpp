#include "zen2/models/physics/power_laws.h"

#include <algorithm>
#include <cmath>
#include <cstdio>

namespace zen2::models {
namespace {

PartCost scaled_cost(const AcceleratorConfig& config, const PartEnergy& reference, double factor) {
  const double energy_j = reference.per_sample_j * factor;
  return {energy_j * reference.static_share * config.core.symbol_rate_baud,
          energy_j * (1 - reference.static_share)};
}

double adc_effective_bits(const AcceleratorConfig& config) {
  return std::min<double>(config.receiver.adc.bits, config.receiver.adc.effective_bits);
}

}  // namespace

PartCost input_dac_cost(const AcceleratorConfig& config) {
  const ConverterConfig& dac = config.input.dac;
  return scaled_cost(config, dac.energy, std::exp2(dac.bits - 8) * 8 / dac.bits);
}

PartCost driver_cost(const AcceleratorConfig& config) {
  return scaled_cost(config, config.input.driver_energy, config.input.v_pi_volts / 3.36);
}

PartCost amplifier_cost(const AcceleratorConfig& config) {
  return scaled_cost(config, config.receiver.amplifier_energy, 1);
}

PartCost adc_cost(const AcceleratorConfig& config) {
  return scaled_cost(config, config.receiver.adc.energy,
                     std::exp2(adc_effective_bits(config) - 5.4));
}

std::string power_law_warning(const AcceleratorConfig& config) {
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
  check("DAC", input.dac.energy, gbaud, 14, 97, "Gbaud");
  check("DAC", input.dac.energy, input.dac.bits, 6, 8, "bits");
  check("driver", input.driver_energy, gbaud, 25, 64, "Gbaud");
  check("driver", input.driver_energy, input.v_pi_volts, 1, 4, "V");
  check("amplifier", receiver.amplifier_energy, gbaud, 25, 64, "Gbaud");
  check("ADC", receiver.adc.energy, gbaud, 12, 72, "Gbaud");
  check("ADC", receiver.adc.energy, adc_effective_bits(config), 4.5, gbaud > 12 ? 6.7 : 8,
        "effective bits");
  return laws.empty() ? "" : "energy is extrapolated, outside the range of its law: " + laws;
}

}  // namespace zen2::models
