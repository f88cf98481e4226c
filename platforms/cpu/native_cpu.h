#pragma once

#include "zen2/firmware/hal/hal.h"
#include "zen2/platforms/cpu/cpu.h"

namespace zen2::platforms {

// Runs firmware that is compiled for the host. Its time is what the firmware declares.
class NativeCpu : public Cpu, private firmware::Hal {
 public:
  using Main = std::function<void(firmware::Hal&)>;

  NativeCpu(const sc_core::sc_module_name& name, const CpuConfig& config, Main program);

 private:
  void execute() override;
  void transfer(tlm::tlm_command command, std::uint64_t address, std::uint32_t& word);

  std::uint32_t read32(std::uint64_t address) override;
  void write32(std::uint64_t address, std::uint32_t value) override;
  void wait_for_interrupt() override { sleep_until_interrupt(); }
  std::uint64_t bus_address(const void* data) const override;
  void* pointer(std::uint64_t address) const override;
  void charge(double count) override { retire(count); }
  void declare_traffic(double memory_bytes, double buffer_bytes) override;

  Main program_;
};

}  // namespace zen2::platforms
