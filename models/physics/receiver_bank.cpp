#include "zen2/models/physics/receiver_bank.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/kernels.h"

namespace zen2::models {

ReceiverBank::ReceiverBank(const AcceleratorConfig& config, const Chip& chip, int layer, int pair)
    : devices_(chip.pairs[pair].receivers),
      width_(padded_width(config.core.size)),
      adc_(adc_scale(config)),
      unity_codes_per_amp_(adc_.codes_per_product / product_current_a(config)),
      noise_bandwidth_hz_(noise_bandwidth_hz(config)),
      shot_amps_(shot_noise_amps(config)),
      pole_(symbol_pole(config, config.receiver.bandwidth_hz)),
      noisy_(shot_amps_ > 0 || config.receiver.noise_a_per_root_hz > 0 || adc_.noise_codes > 0),
      noise_(config.noise_seed, NoiseSource::kReceiver,
             layer * config.core.wavelength_pairs + pair),
      errors_(config, layer * config.core.wavelength_pairs + pair),
      saturation_w_(kPorts * width_),
      codes_per_watt_(kPorts * width_),
      variance_per_watt_(kPorts * width_),
      dark_codes_(width_),
      dark_variance_(width_),
      filtered_codes_(width_) {
  const double saturation_a = config.receiver.saturation_a;
  for (std::size_t row = 0; row < devices_.size(); ++row) {
    for (int port = 0; port < kPorts; ++port) {
      double& dark_a = devices_[row].dark_current_a[port];
      dark_a = std::min(dark_a, saturation_a);
      const double responsivity = devices_[row].responsivity_a_per_w[port];
      if (responsivity > 0)
        saturation_w_[port * width_ + row] = (saturation_a - dark_a) / responsivity;
    }
  }
}

void ReceiverBank::configure(double gain, const std::array<int, kPorts>& sign,
                             const float* balance) {
  errors_.set_gain(gain);
  const double codes_per_amp = gain * unity_codes_per_amp_;
  const double adc_noise = adc_.noise_codes;
  for (std::size_t row = 0; row < devices_.size(); ++row) {
    const RowReceiver& device = devices_[row];
    // Independent Gaussian noises add to one, so a readout needs one draw.
    const double amplifier = codes_per_amp * device.noise_a_per_root_hz;
    double dark_variance = amplifier * amplifier * noise_bandwidth_hz_ + adc_noise * adc_noise;
    double dark_codes = 0;
    for (int port = 0; port < kPorts; ++port) {
      const double per_amp = codes_per_amp * sign[port] * (1 + (port == 0 ? 1 : -1) * balance[row]);
      const double variance_per_amp = per_amp * per_amp * shot_amps_;
      codes_per_watt_[port * width_ + row] = per_amp * device.responsivity_a_per_w[port];
      variance_per_watt_[port * width_ + row] =
          variance_per_amp * device.responsivity_a_per_w[port];
      dark_codes += per_amp * device.dark_current_a[port];
      dark_variance += variance_per_amp * device.dark_current_a[port];
    }
    dark_codes_[row] = dark_codes;
    dark_variance_[row] = dark_variance;
  }
}

void ReceiverBank::rest() {
  std::fill(filtered_codes_.begin(), filtered_codes_.end(), 0.0F);
  errors_.rest();
}

void ReceiverBank::restart_noise(std::uint64_t seed) {
  noise_.restart(seed);
  errors_.restart_noise(seed);
}

void ReceiverBank::detect(const float* port_watts, std::size_t symbols, std::int32_t* codes) {
  const kernels::Noise noise = noisy_ ? noise_.next(symbols * width_) : kernels::Noise{};
  kernels::detect({saturation_w_.data(), codes_per_watt_.data(), variance_per_watt_.data(),
                   dark_codes_.data(), dark_variance_.data(), pole_, filtered_codes_.data(),
                   static_cast<float>(adc_.max_code), errors_.next(symbols)},
                  port_watts, noise, symbols, width_, codes);
}

}  // namespace zen2::models
