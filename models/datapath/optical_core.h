#pragma once

#include <vector>

#include "zen2/models/activity.h"
#include "zen2/models/datapath/link.h"
#include "zen2/models/datapath/payloads.h"
#include "zen2/models/physics/modulator_bank.h"
#include "zen2/models/physics/weight_array.h"

namespace zen2::models {

// Lasers, modulators, multiplexers, fan-out and weight cells: volts in, light on two ports out.
class OpticalCore : public sc_core::sc_module, public Metered {
 public:
  LinkTarget<DriveVolts> drive{"drive", this, &OpticalCore::propagate};
  LinkTarget<ElectrodeVolts> electrodes{"electrodes", this, &OpticalCore::set_electrodes};
  LinkTarget<LaserCommand> lasers{"lasers", this, &OpticalCore::set_lasers};
  LinkInitiator<PortWatts> light{"light"};
  Tap<PortWatts> light_tap{"light_tap"};

  OpticalCore(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
              const Chip& chip, int layer);

  void restart_noise(std::uint64_t seed);
  void age(double duration_s) { age_s_ += duration_s; }

 private:
  void propagate(DriveVolts& burst, sc_core::sc_time& delay);
  void set_electrodes(ElectrodeVolts& change, sc_core::sc_time& delay);
  void set_lasers(LaserCommand& command, sc_core::sc_time& delay);
  const float* light_on_ports(const DriveVolts& burst);

  const AcceleratorConfig& config_;
  const std::size_t width_;
  const sc_core::sc_time flight_time_;
  double age_s_;                           // at time 0
  std::vector<ModulatorBank> modulators_;  // [pair]
  WeightArray cells_;
  Samples<float> column_watts_, port_watts_;
};

}  // namespace zen2::models
