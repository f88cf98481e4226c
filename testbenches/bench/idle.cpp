#include "zen2/testbenches/bench/idle.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "zen2/models/physics/design.h"
#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/bench/calibration.h"

namespace zen2::bench {
namespace {

bool depends_on_light(const models::AcceleratorConfig& c) {
  return c.receiver.shot_noise || c.receiver.noise_a_per_root_hz > 0 ||
         std::isfinite(c.receiver.saturation_a) || c.spread.detector_offset_a > 0;
}

bool chips_differ(const models::AcceleratorConfig& c) {
  const models::SpreadConfig& s = c.spread;
  return c.imperfections.drifts() || s.v_pi + s.phase_rad + s.path_difference + s.extinction_db +
                                             s.splitter + s.wavelength_loss_db + s.detector_gain +
                                             s.detector_offset_a + s.receiver_noise +
                                             c.drift.rate_rad_per_s >
                                         0;
}

}  // namespace

// A new setting that another can switch off needs a line here.
std::vector<Idle> switched_off(const platforms::PlatformConfig& config) {
  const models::AcceleratorConfig& c = config.accelerator;
  const models::WeightConfig& w = c.weights;
  const models::ControllerConfig& digital = c.controller;
  const bool heated = w.tuning == models::Tuning::kThermoOptic;
  const bool instant_bus = std::isinf(w.bus_words_per_s);
  const bool instant_memory =
      std::isinf(digital.memory_bytes_per_s) && digital.memory_latency_s == 0;
  std::vector<Idle> idle;
  const auto rule = [&](bool holds, const char* names, const char* reason) {
    if (holds) idle.push_back({names, reason, true});
  };
  // clang-format off
  rule(!c.photonic(), "input.* weights.v_pi* weights.capacitance weights.extinction weights.tuning weights.settle_* weights.time_constant weights.hysteresis weights.heater.* weights.bus.* weights.dac.* weights.amplifier.* weights.switch.* laser.* loss.* receiver.* adc.* spread.* drift.* faults.* measured.* sleep.* converters.* chip.seed sim.level core.path_difference core.flight_time firmware.calibrate firmware.adc_headroom conditioning.offsets conditioning.equalizer", "core.kind is not photonic");
  rule(c.core.kind != models::CoreKind::kDigital, "digital.* area.digital_cell", "core.kind is not digital");
  rule(c.core.kind != models::CoreKind::kExternal, "engine.*", "core.kind is not external");
  rule(!heated, "weights.heater.*", "weights.tuning is not thermo_optic");
  rule(heated, "weights.capacitance", "weights.tuning is thermo_optic");
  rule(c.core.wavelength_pairs == 1, "laser.pair_spacing", "core.wavelength_pairs is 1");
  rule(c.input.dac.effective_bits > c.input.dac.bits, "input.dac.effective_bits", "it is above input.dac.bits");
  rule(w.dac_effective_bits > w.dac_bits, "weights.dac.effective_bits", "it is above weights.dac.bits");
  rule(c.receiver.adc.effective_bits > c.receiver.adc.bits, "adc.effective_bits", "it is above adc.bits");
  rule(c.input.dac.energy.per_sample_j == 0, "input.dac.static_share", "input.dac.energy is 0");
  rule(c.input.driver_energy.per_sample_j == 0, "input.driver.static_share", "input.driver.energy is 0");
  rule(c.receiver.amplifier_energy.per_sample_j == 0, "receiver.amplifier.static_share", "receiver.amplifier.energy is 0");
  rule(c.receiver.adc.energy.per_sample_j == 0, "adc.static_share", "adc.energy is 0");
  rule(w.settle_time_s + (heated ? w.heater_settle_time_s : 0) == 0, "weights.settle_constants", "weights.settle_time is 0");
  rule(!w.shares_dacs(), "weights.switch.*", "weights.dac.cells is 1");
  rule(instant_bus, "weights.bus.lanes", "weights.bus.rate is inf");
  rule(instant_bus && instant_memory && c.photonic(), "weights.double_buffer", "weights.bus.rate and memory.bandwidth are inf");
  rule(digital.buffer_bytes == 0, "buffer.energy buffer.static_power", "buffer.size is 0");
  rule(std::isinf(digital.buffer_bytes), "buffer.static_power", "buffer.size is inf");
  rule(!depends_on_light(c), "loss.coupler loss.splitter loss.interferometer loss.waveguide loss.crossing receiver.responsivity", "the receivers have no noise, dark current or saturation");
  rule(!depends_on_light(c) && std::isinf(c.laser.wall_plug_efficiency), "laser.power", "the receivers have no noise, dark current or saturation, and laser.efficiency is inf");
  rule(c.receiver.noise_a_per_root_hz == 0, "spread.receiver_noise", "receiver.noise is 0");
  rule(std::isinf(c.input.extinction_db) && std::isinf(w.extinction_db), "spread.extinction", "input.extinction and weights.extinction are inf");
  rule(c.core.count == 1, "core.share_inputs", "core.count is 1");
  rule(!c.sleep.enabled, "sleep.wake_time sleep.wake_energy sleep.residual", "sleep.enabled is false");
  rule(digital.buffer_bytes == 0, "buffer.bandwidth firmware.keep_activations", "buffer.size is 0");
  rule(config.vector_unit.lanes == 0, "vector.rate vector.precision vector.latency vector.energy vector.static_power vector.area", "vector.lanes is 0");
  rule(!conditioning_of(config).means, "conditioning.directions", "conditioning.means comes to off");
  rule(!chips_differ(c), "chip.seed", "with no spread and no drift, all chips are alike");
  rule(c.drift.rate_rad_per_s == 0 && !c.imperfections.drifts(), "drift.age", "drift.rate is 0");
  rule(c.imperfections.measured.compression == 0, "measured.range", "measured.compression is 0");
  rule(!conditioning_of(config).equalizer, "controller.equalize_energy", "conditioning.equalizer comes to off");
  // clang-format on
  return idle;
}

bool Idle::covers(const std::string& name) const {
  std::istringstream words(names);
  for (std::string word; words >> word;) {
    if (word.back() == '*' ? name.rfind(word.substr(0, word.size() - 1), 0) == 0 : name == word)
      return true;
  }
  return false;
}

bool has_noise(const platforms::PlatformConfig& config) {
  const models::AcceleratorConfig& c = config.accelerator;
  if (!c.photonic()) return c.core.kind == models::CoreKind::kExternal;
  return c.receiver.shot_noise || c.receiver.noise_a_per_root_hz > 0 ||
         c.imperfections.jitter_s > 0 || c.imperfections.measured.noisy() ||
         std::isfinite(c.laser.intensity_noise_db_per_hz) ||
         c.input.dac.effective_bits < c.input.dac.bits ||
         models::weight_dac_scale(c).noise_volts > 0 ||
         c.receiver.adc.effective_bits < c.receiver.adc.bits;
}

std::map<std::string, std::string> idle_settings(const platforms::PlatformConfig& config,
                                                 const std::vector<Idle>& rules) {
  std::map<std::string, std::string> warnings;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    const platforms::Source source = platforms::source_of(config, setting.key);
    if (source == platforms::Source::kPreset) continue;
    const auto as_in = [&](const char* preset) {
      return setting.get(config) == setting.get(platforms::load_platform(preset));
    };
    const bool in_file = source == platforms::Source::kFile;
    const auto rule = std::find_if(rules.begin(), rules.end(), [&](const Idle& idle) {
      return idle.covers(setting.key) && (!in_file || idle.even_in_files);
    });
    if (rule == rules.end() || as_in("paper") || (in_file && (as_in("lab") || as_in("system"))))
      continue;
    warnings[setting.key] = fmt::format("{} has no effect: {}", setting.key, rule->reason);
  }
  return warnings;
}

}  // namespace zen2::bench
