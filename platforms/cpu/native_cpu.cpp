#include "zen2/platforms/cpu/native_cpu.h"

#include <utility>

#include "zen2/firmware/hal/system.h"

namespace zen2::platforms {

NativeCpu::NativeCpu(const sc_core::sc_module_name& name, const CpuConfig& config, Main program)
    : Cpu(name, config), program_(std::move(program)) {}

void NativeCpu::execute() {
  program_(*this);
  firmware::System(*this).exit(0);
}

void NativeCpu::transfer(tlm::tlm_command command, std::uint64_t address, std::uint32_t& word) {
  const std::string refusal = access(command, address, &word, sizeof word);
  if (!refusal.empty()) halt(refusal);
}

std::uint32_t NativeCpu::read32(std::uint64_t address) {
  std::uint32_t value = 0;
  transfer(tlm::TLM_READ_COMMAND, address, value);
  return value;
}

void NativeCpu::write32(std::uint64_t address, std::uint32_t value) {
  transfer(tlm::TLM_WRITE_COMMAND, address, value);
}

void NativeCpu::declare_traffic(double memory_bytes, double buffer_bytes) {
  firmware::System(*this).declare_traffic(memory_bytes, buffer_bytes);
}

// A pointer that is not into RAM gives an address that the bus refuses.
std::uint64_t NativeCpu::bus_address(const void* data) const {
  return ram().get_start_address() + reinterpret_cast<std::uintptr_t>(data) -
         reinterpret_cast<std::uintptr_t>(ram().get_dmi_ptr());
}

void* NativeCpu::pointer(std::uint64_t address) const {
  return address == 0 ? nullptr : ram().get_dmi_ptr() + (address - ram().get_start_address());
}

}  // namespace zen2::platforms
