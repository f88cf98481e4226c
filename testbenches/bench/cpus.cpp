#include "zen2/testbenches/bench/cpus.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <filesystem>

#include "zen2/platforms/cpu/native_cpu.h"
#include "zen2/testbenches/bench/data_files.h"
#include "zen2/testbenches/io/input_file.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::bench {

platforms::ElfImage read_elf(const std::string& path) {
  return {io::InputFile(path).read_all(platforms::ElfImage::kLargestFileBytes), path};
}

std::shared_ptr<platforms::GdbServer> start_debugger(std::uint16_t port,
                                                     const std::string& elf_path) {
  auto server = std::make_shared<platforms::GdbServer>(port, process::interrupt_requested);
  fmt::print(stderr, "zen2sim: waiting for GDB on 127.0.0.1:{}, with the symbols of {}\n",
             server->port(), elf_path);
  return server;
}

platforms::Platform::CpuFactory cpu_factory(const platforms::CpuConfig& config,
                                            const BenchOptions& options) {
  if (options.cpu == CpuKind::kNative) {
    if (options.gdb_port) throw InputError("--gdb needs --cpu aarch64");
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
  platforms::Executable program{read_elf(firmware)};
  if (options.gdb_port) program.debugger = start_debugger(*options.gdb_port, firmware);
  return [config, make_translator, program = std::move(program)](const char* name) {
    return std::make_unique<platforms::Aarch64Cpu>(name, config, make_translator, program);
  };
}

}  // namespace zen2::bench
