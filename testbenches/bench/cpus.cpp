#include "zen2/testbenches/bench/cpus.h"

#include <dlfcn.h>

#include <filesystem>

#include "zen2/platforms/cpu/native_cpu.h"
#include "zen2/testbenches/bench/data_files.h"
#include "zen2/testbenches/io/input_file.h"

namespace zen2::bench {

platforms::ElfImage read_elf(const std::string& path) {
  return {io::InputFile(path).read_all(platforms::ElfImage::kLargestFileBytes), path};
}

platforms::Platform::CpuFactory cpu_factory(const platforms::CpuConfig& config, CpuKind kind) {
  if (kind == CpuKind::kNative) {
    return [config](const char* name) {
      return std::make_unique<platforms::NativeCpu>(name, config, firmware::serve);
    };
  }
  const std::string firmware = data_path("zen2.elf");
  void* module = dlopen(data_path("../../lib/zen2sim/libzen2_translator.so").c_str(), RTLD_NOW);
  std::error_code ignored;
  if (module == nullptr || !std::filesystem::exists(firmware, ignored)) {
    throw InputError(
        "this build has no AArch64 CPU: install libdynarmic-dev and g++-aarch64-linux-gnu, and "
        "build again");
  }
  const auto make_translator = reinterpret_cast<platforms::Aarch64Cpu::TranslatorFactory>(
      dlsym(module, "zen2_make_translator"));
  return [config, make_translator, image = read_elf(firmware)](const char* name) {
    return std::make_unique<platforms::Aarch64Cpu>(name, config, make_translator,
                                                   platforms::Program{image});
  };
}

}  // namespace zen2::bench
