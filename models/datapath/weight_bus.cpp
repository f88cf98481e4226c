#include "zen2/models/datapath/weight_bus.h"

#include <algorithm>

#include "zen2/models/physics/kernels.h"
#include "zen2/models/physics/power_laws.h"

namespace zen2::models {

double WeightBus::transfer_time_s(const AcceleratorConfig& config, int words) {
  const int beats = (words + config.weights.bus_lanes - 1) / config.weights.bus_lanes;
  return beats / config.weights.bus_words_per_s;
}

WeightBus::WeightBus(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
                     int layer)
    : sc_module(name),
      config_(config),
      scale_(weight_dac_scale(config)),
      width_(padded_width(config.core.size)),
      tile_transfer_(transfer_time_s(config, config.core.size * config.core.size)),
      bias_transfer_(transfer_time_s(config, kRails * config.core.size)),
      settling_(weight_settling(config).wait_s),
      noise_(config.noise_seed, NoiseSource::kWeightDac, layer),
      noise_volts_(width_),
      staged_volts_(config.core.size * width_),
      held_volts_(config.core.size * width_),
      bias_volts_(kRails * width_) {
  const int n = config.core.size;
  std::fill_n(noise_volts_.begin(), n, scale_.noise_volts);
  static_power_w_[Part::kWeightDacs] = weight_path_cost(config).static_power_w;
}

void WeightBus::execute(WeightCodes& request, sc_core::sc_time& delay) {
  const int n = config_.core.size;
  switch (request.command) {
    case WeightCodes::Command::kStage:
      to_volts(request.codes, n, staged_volts_.data());
      request.duration_s = transfer(n * n, tile_transfer_, delay);
      break;
    case WeightCodes::Command::kCommit:
      request.duration_s = commit(request.since_last_commit_s, delay);
      break;
    case WeightCodes::Command::kBias: {
      to_volts(request.codes, kRails, bias_volts_.data());
      request.duration_s = transfer(kRails * n, bias_transfer_, delay);
      ElectrodeVolts bias{ElectrodeVolts::Target::kBias, bias_volts_.data(), request.pair, 0};
      volts.send(bias, delay);
      break;
    }
  }
}

void WeightBus::to_volts(const std::int32_t* words, std::size_t groups, float* out) {
  const kernels::Noise noise =
      scale_.noise_volts > 0 ? noise_.next(groups * width_) : kernels::Noise{};
  kernels::convert({scale_.min_code, scale_.max_code, static_cast<float>(scale_.volts_per_code),
                    noise_volts_.data()},
                   words, noise, groups, width_, out);
}

double WeightBus::transfer(int words, const Duration& duration, sc_core::sc_time& delay) {
  activity_.dynamic_energy_j[Part::kWeightDacs] += words * config_.weights.dac_energy_per_word_j;
  transfer_tap.publish({duration.exact_s}, delay);
  delay += duration.rounded;
  return duration.exact_s;
}

double WeightBus::commit(double since_last_commit_s, sc_core::sc_time& delay) {
  const WeightConfig& weights = config_.weights;
  const double range_volts = scale_.max_code * scale_.volts_per_code;
  const double squared_steps = kernels::step_electrodes(
      staged_volts_.data(), weights.dac_bow / range_volts, held_volts_.size(), held_volts_.data());
  ++activity_.events[Event::kTileLoad];
  if (weights.tuning == Tuning::kElectroOptic) {
    // Charging a capacitor through a resistance loses ½CΔV², up or down.
    activity_.dynamic_energy_j[Part::kWeightElectrodes] +=
        weights.capacitance_f * squared_steps / 2;
    activity_.full_cycle_energy_j += config_.core.size * config_.core.size * weights.capacitance_f *
                                     weights.v_pi_volts * weights.v_pi_volts;
  }
  ElectrodeVolts cells{ElectrodeVolts::Target::kCells, held_volts_.data(), 0, since_last_commit_s};
  volts_tap.publish(cells, delay);
  volts.send(cells, delay);
  delay += settling_.rounded;
  return settling_.exact_s;
}

}  // namespace zen2::models
