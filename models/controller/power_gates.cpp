#include "zen2/models/controller/power_gates.h"

#include "zen2/models/physics/power_laws.h"

namespace zen2::models {

PowerGates::PowerGates(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
                       const Timeline& timeline)
    : sc_module(name), enabled_(config.sleeps()), timeline_(timeline) {
  const auto connect = [&](Domain domain, Part part, double power_w, int count) {
    loads_[domain].power_w[part] = power_w;
    loads_[domain].wake_energy_j[part] = power_w > 0 ? count * config.sleep.wake_energy_j : 0;
  };
  const int n = config.core.size;
  const int inputs = config.input_layers() * config.core.wavelength_pairs * kRails * n;
  const int outputs = config.lanes() * n;
  connect(kConverters, Part::kInputDacs, inputs * input_dac_cost(config).waking_power_w, inputs);
  connect(kConverters, Part::kDrivers, inputs * driver_cost(config).waking_power_w, inputs);
  connect(kConverters, Part::kAmplifiers, outputs * amplifier_cost(config).waking_power_w, outputs);
  connect(kConverters, Part::kAdcs, outputs * adc_cost(config).waking_power_w, outputs);
  connect(kWeightPath, Part::kWeightDacs,
          config.all_layers() * weight_path_cost(config).waking_power_w,
          config.all_layers() * config.weights.cell_dacs(n));
}

void PowerGates::wake(Domain domain, double time_s) {
  Load& load = loads_[domain];
  if (!enabled_ || load.woken_s) return;
  load.woken_s = time_s;
  activity_.dynamic_energy_j += load.wake_energy_j;
  change_tap.publish({domain, true}, timeline_.delay_until(time_s));
}

void PowerGates::sleep(Domain domain, double time_s) {
  Load& load = loads_[domain];
  if (!load.woken_s) return;
  PerPart energy_j = load.power_w;
  for (double& part : energy_j.values) part *= time_s - *load.woken_s;
  activity_.dynamic_energy_j += energy_j;
  load.woken_s.reset();
  change_tap.publish({domain, false}, timeline_.delay_until(time_s));
}

bool PowerGates::pays_to_sleep(Domain domain, double duration_s) const {
  const Load& load = loads_[domain];
  return load.power_w.total() * duration_s > load.wake_energy_j.total();
}

}  // namespace zen2::models
