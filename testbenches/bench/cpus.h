#pragma once

#include "zen2/platforms/cpu/aarch64_cpu.h"
#include "zen2/platforms/platform.h"
#include "zen2/testbenches/bench/bench.h"

namespace zen2::bench {

// Throws InputError.
platforms::ElfImage read_elf(const std::string& path);

// Listens for GDB, and says where on standard error. Throws InputError.
std::shared_ptr<platforms::GdbServer> start_debugger(std::uint16_t port,
                                                     const std::string& elf_path);

// The chosen CPU with zen2sim's firmware, and its debugger. Throws InputError if this build lacks
// it.
platforms::Platform::CpuFactory cpu_factory(const platforms::CpuConfig& config,
                                            const BenchOptions& options);

}  // namespace zen2::bench
