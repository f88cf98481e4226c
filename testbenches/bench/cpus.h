#pragma once

#include "zen2/platforms/cpu/aarch64_cpu.h"
#include "zen2/platforms/platform.h"
#include "zen2/testbenches/bench/bench.h"

namespace zen2::bench {

// Throws InputError.
platforms::ElfImage read_elf(const std::string& path);

// The chosen CPU with zen2sim's firmware. Throws InputError if this build lacks it.
platforms::Platform::CpuFactory cpu_factory(const platforms::CpuConfig& config, CpuKind kind);

}  // namespace zen2::bench
