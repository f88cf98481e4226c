#include "zen2/platforms/area.h"

#include <fmt/format.h>

#include <cmath>

#include "zen2/models/engines/digital/systolic_array.h"
#include "zen2/models/physics/power_laws.h"

namespace zen2::platforms {

std::vector<PartArea> part_areas(const PlatformConfig& config) {
  const models::AcceleratorConfig& c = config.accelerator;
  const AreaConfig& area = config.area;
  const double n = c.core.size, layers = c.all_layers();
  const double lasers = 2.0 * c.input_layers() * c.core.wavelength_pairs;
  const double inputs = lasers * n, outputs = c.lanes() * n;
  const double buffer_mib =
      std::isfinite(c.controller.buffer_bytes) ? c.controller.buffer_bytes / (1 << 20) : 0;
  std::vector<PartArea> parts = {
      {"weight cells", layers * n * n * area.cell, true},
      {"multiplexers", c.input_layers() * n * area.cell, true},
      {"modulators", inputs * area.modulator, true},
      {"lasers", lasers * area.laser},
      {"input DACs", inputs * config.input_dac_area_mm2},
      {"drivers", inputs * area.driver},
      {"detectors and amplifiers", outputs * area.amplifier},
      {"ADCs", outputs * area.adc * models::relative_adc_area(c)},
      {"weight DACs", (layers * c.weights.cell_dacs(c.core.size) + inputs) * area.weight_dac +
                          layers * c.weights.bus_lanes * area.bus_lane}};
  if (c.core.kind == models::CoreKind::kDigital) {
    constexpr double kPricedBits = 48;  // of the registers in a cell of 8 bits
    parts = {{"array", layers * n * n * area.digital_cell *
                           models::SystolicArray::register_bits(c) / kPricedBits}};
  }
  if (c.core.kind == models::CoreKind::kExternal)
    parts = {{"array", layers * config.engine.area_mm2}};
  parts.insert(
      parts.end(),
      {{"controller", outputs * area.accumulator + c.controller.queue_depth * area.queue_entry},
       {"buffer", buffer_mib * area.buffer_mib},
       {"vector unit", config.vector_unit.lanes * config.vector_unit.lane_area_mm2 *
                           config.vector_unit.relative_cost()},
       {"CPU", area.cpu}});
  return parts;
}

double area_mm2(const PlatformConfig& config) {
  double sum = 0;
  for (const PartArea& part : part_areas(config)) sum += part.mm2;
  return sum;
}

double photonic_area_mm2(const PlatformConfig& config) {
  double sum = 0;
  for (const PartArea& part : part_areas(config)) sum += part.photonic ? part.mm2 : 0;
  return sum;
}

std::string area_warning(const PlatformConfig& config) {
  const double photonics = photonic_area_mm2(config), electronics = area_mm2(config) - photonics;
  std::string text;
  if (photonics > kWaferMm2) {
    text = fmt::format("the photonics take {:.0f} mm², more than the {:.0f} of a 4-inch wafer",
                       photonics, kWaferMm2);
  } else if (photonics > photonic_area_mm2({})) {
    text = fmt::format("the photonics take {:.0f} mm², or {:.1f} reticles", photonics,
                       photonics / kReticleMm2);
  }
  if (electronics > kReticleMm2) {
    text += fmt::format("{}the electronics take {:.0f} mm², more than the {:.0f} of a reticle",
                        text.empty() ? "" : "; ", electronics, kReticleMm2);
  }
  return text;
}

}  // namespace zen2::platforms
