#pragma once

#include "zen2/models/datapath/input_dacs.h"
#include "zen2/models/datapath/optical_core.h"
#include "zen2/models/datapath/receivers.h"
#include "zen2/models/datapath/weight_bus.h"

namespace zen2::models {

// One chip with its converters.
class Layer : public sc_core::sc_module {
 public:
  InputDacs input_dacs;
  WeightBus weight_bus;
  OpticalCore core;
  Receivers receivers;

  Layer(const sc_core::sc_module_name& name, const AcceleratorConfig& config, const Chip& chip,
        int index)
      : sc_module(name),
        input_dacs("input_dacs", config, index),
        weight_bus("weight_bus", config, index),
        core("core", config, chip, index),
        receivers("receivers", config, chip, index) {
    input_dacs.volts.bind(core.drive);
    weight_bus.volts.bind(core.electrodes);
    core.light.bind(receivers.light);
  }
};

}  // namespace zen2::models
