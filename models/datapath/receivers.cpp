#include "zen2/models/datapath/receivers.h"

namespace zen2::models {

Receivers::Receivers(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
                     const Chip& chip, int layer)
    : sc_module(name),
      rows_(config.core.size),
      amplifier_cost_(amplifier_cost(config)),
      adc_cost_(adc_cost(config)),
      latency_(seconds(config.receiver.adc.latency_s)) {
  for (int pair = 0; pair < config.core.wavelength_pairs; ++pair) {
    banks_.emplace_back(config, chip, layer, pair);
    static_power_w_[Part::kAmplifiers] += rows_ * amplifier_cost_.static_power_w;
    static_power_w_[Part::kAdcs] += rows_ * adc_cost_.static_power_w;
  }
}

void Receivers::restart_noise(std::uint64_t seed) {
  for (ReceiverBank& bank : banks_) bank.restart_noise(seed);
}

void Receivers::suspend_measured_errors(bool suspended) {
  for (ReceiverBank& bank : banks_) bank.suspend_measured_errors(suspended);
}

void Receivers::configure(ReceiverCommand& command, sc_core::sc_time& /*delay*/) {
  banks_[command.pair].configure(command.gain, command.port_sign, command.balance);
}

void Receivers::detect(PortWatts& burst, sc_core::sc_time& delay) {
  const BurstHeader& header = burst.header;
  OutputCodes readout{header, nullptr};
  if (!header.dry) {
    ReceiverBank& bank = banks_[header.pair];
    if (header.after_rest) bank.rest();
    bank.detect(burst.watts, header.symbols,
                at_least(codes_, header.symbols * padded_width(rows_)));
    readout.codes = codes_.data();
  }
  const std::uint64_t readouts = header.symbols * rows_;
  activity_.events[Event::kReadout] += readouts;
  activity_.dynamic_energy_j[Part::kAmplifiers] += readouts * amplifier_cost_.energy_per_sample_j;
  activity_.dynamic_energy_j[Part::kAdcs] += readouts * adc_cost_.energy_per_sample_j;

  delay += latency_;
  codes_tap.publish(readout, delay);
  codes.send(readout, delay);
}

}  // namespace zen2::models
