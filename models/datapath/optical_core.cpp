#include "zen2/models/datapath/optical_core.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"

namespace zen2::models {

OpticalCore::OpticalCore(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
                         const Chip& chip, int layer)
    : sc_module(name),
      config_(config),
      width_(padded_width(config.core.size)),
      flight_time_(seconds(config.core.flight_time_s)),
      age_s_(config.drift.age_s),
      cells_(config, chip) {
  for (int pair = 0; pair < config.core.wavelength_pairs; ++pair) {
    modulators_.emplace_back(config, chip, layer, pair);
    static_power_w_[Part::kLasers] +=
        kRails * config.laser.power_w / config.laser.wall_plug_efficiency;
  }
  if (config.weights.tuning == Tuning::kThermoOptic) {
    const std::size_t heaters = chip.cells.size() + chip.multiplexer_path_difference_m.size();
    static_power_w_[Part::kHeaters] = static_cast<double>(heaters) * config.weights.heater_power_w;
  }
}

void OpticalCore::restart_noise(std::uint64_t seed) {
  for (ModulatorBank& bank : modulators_) bank.restart_noise(seed);
}

void OpticalCore::set_electrodes(ElectrodeVolts& change, sc_core::sc_time& /*delay*/) {
  if (change.target == ElectrodeVolts::Target::kCells) {
    cells_.set_volts(change.volts, change.since_last_commit_s);
  } else {
    modulators_[change.pair].set_bias(change.volts);
  }
}

void OpticalCore::set_lasers(LaserCommand& command, sc_core::sc_time& /*delay*/) {
  LaserState state{};
  for (int rail = 0; rail < kRails; ++rail) {
    state.level[rail] = command.level[rail];
    state.wavelength_m[rail] = nominal_wavelength_m(config_, command.pair, rail) +
                               command.tune_steps[rail] * config_.laser.tuning_step_m;
  }
  if (state == modulators_[command.pair].lasers()) return;
  modulators_[command.pair].set_lasers(state);
  cells_.set_wavelengths(command.pair, modulators_[command.pair].wavelengths_m());
}

void OpticalCore::propagate(DriveVolts& burst, sc_core::sc_time& delay) {
  // Drift is slow: it moves on in whole seconds, and only between streams.
  if (burst.header.first == 0) {
    const double age_s = age_s_ + std::floor((sc_core::sc_time_stamp() + delay).to_seconds());
    cells_.set_age(age_s);
    ModulatorBank& bank = modulators_[burst.header.pair];
    if (bank.set_age(age_s)) cells_.set_wavelengths(burst.header.pair, bank.wavelengths_m());
  }
  PortWatts ports{burst.header, burst.header.dry ? nullptr : light_on_ports(burst)};
  delay += flight_time_;
  light_tap.publish(ports, delay);
  light.send(ports, delay);
}

const float* OpticalCore::light_on_ports(const DriveVolts& burst) {
  const BurstHeader& header = burst.header;
  // Of so many, the light stays in the fastest cache.
  const std::size_t piece_symbols = std::max<std::size_t>(64, 1024 / width_);
  float* columns =
      at_least(column_watts_, (piece_symbols + kernels::kSpareSymbols) * kRails * width_);
  float* ports = at_least(port_watts_, (header.symbols + kernels::kSpareSymbols) * kPorts * width_);
  ModulatorBank& bank = modulators_[header.pair];
  if (header.after_rest) bank.rest();
  bank.begin_burst(header.symbols);

  const auto step_at = [&](std::size_t symbol) {
    const double into_stream_s =
        static_cast<double>(header.first + symbol) / config_.core.symbol_rate_baud;
    return cells_.settling_step(header.weights_age_s + into_stream_s);
  };
  const int last_step = step_at(header.symbols - 1);
  int step = step_at(0);
  for (std::size_t begin = 0, end = 0; begin < header.symbols; begin = end) {
    const std::size_t most = std::min(header.symbols, begin + piece_symbols);
    end = most;
    // Cells that are still settling change under the burst, which ends a piece early.
    if (step != last_step && step_at(most - 1) != step) {
      for (std::size_t same = begin; same + 1 < end;) {
        const std::size_t middle = (same + end) / 2;
        (step_at(middle) == step ? same : end) = middle;
      }
    }
    bank.modulate(burst.volts, begin, end - begin, columns);
    cells_.transmit(header.pair, step, columns, end - begin, ports + begin * kPorts * width_);
    if (step != last_step) step = step_at(end);
  }
  return ports;
}

}  // namespace zen2::models
