#include "zen2/models/physics/receiver_bank.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/kernels.h"

namespace zen2::models {

ReceiverBank::ReceiverBank(const AcceleratorConfig& config, const Chip& chip, int layer, int pair)
    : rows_(config.core.size),
      width_(padded_width(config.core.size)),
      adc_(adc_scale(config)),
      unity_codes_per_amp_(adc_.codes_per_product / product_current_a(config)),
      saturation_a_(config.receiver.saturation_a),
      shot_amps_(shot_noise_amps(config)),
      pole_(symbol_pole(config, config.receiver.bandwidth_hz)),
      noisy_(shot_amps_ > 0 || config.receiver.noise_a_per_root_hz > 0 || adc_.noise_codes > 0),
      noise_(config.noise_seed, NoiseSource::kReceiver,
             layer * config.core.wavelength_pairs + pair),
      amps_per_watt_(kPorts * width_),
      dark_amps_(kPorts * width_),
      codes_per_amp_(kPorts * width_),
      noise_amps_(width_),
      noise_variance_(width_),
      filtered_codes_(width_) {
  for (std::size_t row = 0; row < rows_; ++row) {
    const RowReceiver& receiver = chip.pairs[pair].receivers[row];
    for (int port = 0; port < kPorts; ++port) {
      amps_per_watt_[port * width_ + row] = receiver.responsivity_a_per_w[port];
      dark_amps_[port * width_ + row] = receiver.dark_current_a[port];
    }
    noise_amps_[row] = receiver.noise_a_per_root_hz * std::sqrt(noise_bandwidth_hz(config));
  }
}

void ReceiverBank::configure(double gain, const std::array<int, kPorts>& sign,
                             const float* balance) {
  const double codes_per_amp = gain * unity_codes_per_amp_;
  for (std::size_t row = 0; row < rows_; ++row) {
    codes_per_amp_[row] = codes_per_amp * sign[0] * (1 + balance[row]);
    codes_per_amp_[width_ + row] = codes_per_amp * sign[1] * (1 - balance[row]);
    // Independent Gaussian noises add to one, so a readout needs one draw.
    const double amplifier_codes = codes_per_amp * noise_amps_[row];
    noise_variance_[row] = amplifier_codes * amplifier_codes + adc_.noise_codes * adc_.noise_codes;
  }
}

void ReceiverBank::rest() { std::fill(filtered_codes_.begin(), filtered_codes_.end(), 0.0F); }

void ReceiverBank::detect(const float* port_watts, std::size_t symbols, std::int32_t* codes) {
  const kernels::Noise noise = noisy_ ? noise_.next(symbols * width_) : kernels::Noise{};
  kernels::detect(
      {amps_per_watt_.data(), dark_amps_.data(), codes_per_amp_.data(), noise_variance_.data(),
       saturation_a_, shot_amps_, pole_, filtered_codes_.data(), static_cast<float>(adc_.max_code)},
      port_watts, noise, symbols, width_, codes);
}

}  // namespace zen2::models
