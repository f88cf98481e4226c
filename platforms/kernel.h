#pragma once

#include "zen2/platforms/platform_config.h"

namespace zen2::platforms {

// Sets what SystemC has only one of: time resolution, quantum and report handling. Call it once
// in a process, before the Platform is built.
void configure_kernel(const PlatformConfig& config);

}  // namespace zen2::platforms
