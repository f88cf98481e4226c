#pragma once

#include <string>

#include "zen2/models/config.h"

// How the electronics scale from their reference points; docs/energy.md gives the sources. Power is
// proportional to the symbol rate, unless the configuration follows the surveys: slower converters
// are then more precise and the ADCs dearer for a sample, and drivers and amplifiers keep the power
// that their load and their bandwidth need.

namespace zen2::models {

// The configuration that the blocks see, and that the costs below expect: with the effective bits
// at its symbol rate, and with each core's share of lasers that are shared.
AcceleratorConfig as_built(AcceleratorConfig config);

// For one channel.
struct PartCost {
  double static_power_w;
  double energy_per_sample_j;
  double waking_power_w = 0;  // on top, while it does not sleep
};

PartCost input_dac_cost(const AcceleratorConfig& config);  // ∝ 2^bits / bits, from 8 bits
PartCost driver_cost(const AcceleratorConfig& config);     // ∝ Vπ, from 3.36 V
PartCost amplifier_cost(const AcceleratorConfig& config);
PartCost adc_cost(const AcceleratorConfig& config);  // ∝ 2^effective bits, from 5.4
// For one layer: its weight and bias DACs with their amplifiers, and its bus. ∝ 1 / settling time.
PartCost weight_path_cost(const AcceleratorConfig& config);

// Against that at 50 GS/s.
double relative_adc_area(const AcceleratorConfig& config);

// Names each law that the configuration takes outside the range of its sources; "" if none.
std::string power_law_warning(const AcceleratorConfig& config);

}  // namespace zen2::models
