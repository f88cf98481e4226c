#pragma once

#include <string>
#include <vector>

#include "zen2/platforms/platform_config.h"

// The area of every part but DRAM, without wiring and packaging.

namespace zen2::platforms {

inline constexpr double kReticleMm2 = 26 * 33;
inline constexpr double kWaferMm2 = 6940;  // the paper's, of 4 inches, less 3 mm at its edge

struct PartArea {
  const char* name;
  double mm2;
  bool photonic = false;  // on the lithium niobate
};

std::vector<PartArea> part_areas(const PlatformConfig& config);
double area_mm2(const PlatformConfig& config);
double photonic_area_mm2(const PlatformConfig& config);

// Where the design outgrows the wafer or a reticle; "" if it does not. The paper's own chip is
// larger than a reticle, so photonics up to its size pass.
std::string area_warning(const PlatformConfig& config);

}  // namespace zen2::platforms
