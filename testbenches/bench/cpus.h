#pragma once

#include "zen2/platforms/platform.h"
#include "zen2/testbenches/bench/bench.h"

namespace zen2::bench {

// The chosen CPU with its program. Throws InputError if either cannot be had.
platforms::Platform::CpuFactory cpu_factory(const platforms::CpuConfig& config,
                                            const BenchOptions& options);

}  // namespace zen2::bench
