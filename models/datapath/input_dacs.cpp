#include "zen2/models/datapath/input_dacs.h"

#include <algorithm>

#include "zen2/models/physics/kernels.h"

namespace zen2::models {

InputDacs::InputDacs(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
                     int layer)
    : sc_module(name),
      config_(config),
      scale_(input_dac_scale(config)),
      dac_cost_(input_dac_cost(config)),
      driver_cost_(driver_cost(config)),
      latency_(seconds(config.input.dac.latency_s)),
      noise_volts_(kRails * padded_width(config.core.size)) {
  const int n = config.core.size;
  const int pairs = config.core.wavelength_pairs;
  for (int pair = 0; pair < pairs; ++pair) {
    noise_.emplace_back(config.noise_seed, NoiseSource::kInputDac, layer * pairs + pair);
  }
  for (int rail = 0; rail < kRails; ++rail) {
    std::fill_n(&noise_volts_[rail * padded_width(n)], n, scale_.noise_volts);
  }
  if (layer >= config.input_layers()) return;  // These stand for the first core's.
  static_power_w_[Part::kInputDacs] = pairs * kRails * n * dac_cost_.static_power_w;
  static_power_w_[Part::kDrivers] = pairs * kRails * n * driver_cost_.static_power_w;
}

void InputDacs::restart_noise(std::uint64_t seed) {
  for (NoiseStream& stream : noise_) stream.restart(seed);
}

void InputDacs::convert(InputCodes& burst, sc_core::sc_time& delay) {
  const BurstHeader& header = burst.header;
  const std::size_t channels = noise_volts_.size();
  const std::size_t symbols = header.dry ? kDrySample : header.symbols;
  const kernels::Noise noise =
      scale_.noise_volts > 0 ? noise_[header.pair].next(symbols * channels) : kernels::Noise{};
  float* out = at_least(volts_, symbols * channels);
  double squared_volts =
      kernels::convert({scale_.min_code, scale_.max_code, static_cast<float>(scale_.volts_per_code),
                        noise_volts_.data()},
                       burst.codes, noise, symbols, channels, out);
  if (header.dry) squared_volts *= static_cast<double>(header.symbols) / kDrySample;

  if (!header.shared) {
    PerPart& energy_j = activity_.dynamic_energy_j;
    const auto samples = static_cast<double>(header.symbols * kRails * config_.core.size);
    energy_j[Part::kInputLoads] +=
        squared_volts / (config_.input.load_ohms * config_.core.symbol_rate_baud);
    energy_j[Part::kInputDacs] += samples * dac_cost_.energy_per_sample_j;
    energy_j[Part::kDrivers] += samples * driver_cost_.energy_per_sample_j;
  }

  delay += latency_;
  DriveVolts drive{header, header.dry ? nullptr : out};
  volts_tap.publish(drive, delay);
  volts.send(drive, delay);
}

}  // namespace zen2::models
