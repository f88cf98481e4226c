#pragma once

#include <vector>

#include "zen2/models/activity.h"
#include "zen2/models/datapath/link.h"
#include "zen2/models/datapath/payloads.h"
#include "zen2/models/physics/power_laws.h"
#include "zen2/models/physics/receiver_bank.h"

namespace zen2::models {

// N balanced detectors, amplifiers and ADCs for each wavelength pair.
class Receivers : public sc_core::sc_module, public Metered {
 public:
  LinkTarget<PortWatts> light{"light", this, &Receivers::detect};
  LinkTarget<ReceiverCommand> control{"control", this, &Receivers::configure};
  LinkInitiator<OutputCodes> codes{"codes"};
  Tap<OutputCodes> codes_tap{"codes_tap"};

  Receivers(const sc_core::sc_module_name& name, const AcceleratorConfig& config, const Chip& chip,
            int layer);

  void restart_noise(std::uint64_t seed);
  // For a testbench, while firmware calibrates: these errors are what a calibration leaves.
  void suspend_measured_errors(bool suspended);

 private:
  void detect(PortWatts& burst, sc_core::sc_time& delay);
  void configure(ReceiverCommand& command, sc_core::sc_time& delay);

  const int rows_;
  const PartCost amplifier_cost_;
  const PartCost adc_cost_;
  const sc_core::sc_time latency_;
  std::vector<ReceiverBank> banks_;  // [pair]
  Samples<std::int32_t> codes_;
};

}  // namespace zen2::models
