#pragma once

#include <string>

#include "zen2/models/config.h"

// How the high-speed electronics scale from their reference points. Power is proportional to
// the symbol rate for all of them; docs/energy.md gives the sources.

namespace zen2::models {

// For one channel.
struct PartCost {
  double static_power_w;
  double energy_per_sample_j;
};

PartCost input_dac_cost(const AcceleratorConfig& config);  // ∝ 2^bits / bits, from 8 bits
PartCost driver_cost(const AcceleratorConfig& config);     // ∝ Vπ, from 3.36 V
PartCost amplifier_cost(const AcceleratorConfig& config);
PartCost adc_cost(const AcceleratorConfig& config);  // ∝ 2^effective bits, from 5.4

// Names each law that the configuration takes outside the range of its sources; "" if none.
std::string power_law_warning(const AcceleratorConfig& config);

}  // namespace zen2::models
