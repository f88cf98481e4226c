#pragma once

#include <vector>

#include "zen2/models/activity.h"
#include "zen2/models/config.h"
#include "zen2/models/datapath/link.h"
#include "zen2/models/datapath/payloads.h"
#include "zen2/models/physics/design.h"
#include "zen2/models/physics/noise.h"
#include "zen2/models/physics/power_laws.h"

namespace zen2::models {

// 2N DACs for each wavelength pair, with their drivers and terminations. Between streams the
// lines rest at 0 V, where the terminations take nothing.
class InputDacs : public sc_core::sc_module, public Metered {
 public:
  LinkTarget<InputCodes> codes{"codes", this, &InputDacs::convert};
  LinkInitiator<DriveVolts> volts{"volts"};
  Tap<DriveVolts> volts_tap{"volts_tap"};

  InputDacs(const sc_core::sc_module_name& name, const AcceleratorConfig& config, int layer);

  void restart_noise(std::uint64_t seed);

 private:
  void convert(InputCodes& burst, sc_core::sc_time& delay);

  const AcceleratorConfig& config_;
  const DacScale scale_;
  const PartCost dac_cost_;
  const PartCost driver_cost_;
  const sc_core::sc_time latency_;
  std::vector<NoiseStream> noise_;  // [pair]
  Samples<float> noise_volts_;      // [rail][width]
  Samples<float> volts_;
};

}  // namespace zen2::models
