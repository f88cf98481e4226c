#pragma once

#include <tlm_utils/simple_initiator_socket.h>
#include <tlm_utils/tlm_quantumkeeper.h>

#include <cstdint>
#include <functional>
#include <string>
#include <systemc>
#include <tlm>

#include "zen2/platforms/platform_config.h"

namespace zen2::platforms {

struct BusAccess {
  bool write;
  std::uint64_t address;
  std::uint64_t value;
};

// What the CPU models share: a loosely timed initiator whose instructions cost time, with RAM
// by DMI.
class Cpu : public sc_core::sc_module {
 public:
  tlm_utils::simple_initiator_socket<Cpu> socket{"socket"};
  sc_core::sc_in<bool> irq{"irq"};
  // Sees each load and store that went over the bus.
  std::function<void(const BusAccess&)> on_access;
  // Called now and then by a CPU that may compute for long.
  std::function<void()> on_work;

  double instructions() const { return instructions_; }
  // Why it has stopped for good, or "".
  const std::string& fault() const { return fault_; }
  // Where the program is, as the end of a sentence: " at pc 0x40000010 (main+0x8)", or "".
  virtual std::string place() const { return ""; }
  // Lets a debugger look at a program that cannot go on. Call it while the kernel is paused.
  virtual void show_fault(const std::string& /*cause*/) {}

 protected:
  Cpu(const sc_core::sc_module_name& name, const CpuConfig& config);

  virtual void execute() = 0;

  void retire(double count);
  // Returns why the bus refused it, or "" if all went well.
  std::string access(tlm::tlm_command command, std::uint64_t address, void* data, unsigned length);
  void sleep_until_interrupt();
  void let_host_in();
  sc_core::sc_time local_now() const { return keeper_.get_current_time(); }
  // What local_now() will be once `count` more instructions have retired.
  sc_core::sc_time local_time_after(double count) const;
  // Pauses the kernel. The thread never runs again.
  [[noreturn]] void halt(const std::string& cause);
  const tlm::tlm_dmi& ram() const { return ram_; }

 private:
  SC_HAS_PROCESS(Cpu);
  void run();

  const double instructions_per_s_;
  double instructions_ = 0;
  double unbooked_s_ = 0;  // less than the kernel's resolution
  tlm_utils::tlm_quantumkeeper keeper_;
  tlm::tlm_generic_payload payload_;
  tlm::tlm_dmi ram_;
  std::string fault_;
};

}  // namespace zen2::platforms
