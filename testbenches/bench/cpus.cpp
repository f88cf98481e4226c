#include "zen2/testbenches/bench/cpus.h"

#include "zen2/platforms/cpu/native_cpu.h"
#include "zen2/platforms/input_error.h"

namespace zen2::bench {

platforms::Platform::CpuFactory cpu_factory(const platforms::CpuConfig& config,
                                            const BenchOptions& options) {
  if (options.cpu == CpuKind::kAarch64) throw InputError("aarch64");
  return [config](const char* name) {
    return std::make_unique<platforms::NativeCpu>(name, config, firmware::serve);
  };
}

}  // namespace zen2::bench
