#pragma once

#include "zen2/platforms/platform_config.h"

namespace zen2::platforms {

// Sets what SystemC has only one of: time resolution, quantum and report handling. Call it once
// in a process, before the Platform is built.
void configure_kernel(const PlatformConfig& config);

// sc_start(), after which the caller may throw, also under AddressSanitizer.
void run_kernel();

}  // namespace zen2::platforms
