#pragma once

#include <tlm_utils/simple_initiator_socket.h>
#include <tlm_utils/simple_target_socket.h>

#include <optional>
#include <vector>

#include "zen2/firmware/arithmetic/across.h"
#include "zen2/firmware/arithmetic/commands.h"
#include "zen2/models/activity.h"
#include "zen2/models/config.h"
#include "zen2/models/datapath/link.h"
#include "zen2/models/soc/register_file.h"
#include "zen2/models/vector_unit/config.h"

namespace zen2::models {

// Runs a list of commands from RAM: the arithmetic around the products, and the accelerator's jobs,
// which it starts through that one's registers as a CPU would. docs/vector-unit.md has the timing.
class VectorUnit : public sc_core::sc_module, public Metered {
 public:
  static constexpr std::uint64_t kRegisterBytes = 0x1000;

  // The accelerator beside it, whose buffer and DRAM it shares.
  struct Neighbour {
    std::uint64_t base;  // of its registers
    const ControllerConfig& config;
    const Metered& controller;
  };

  tlm_utils::simple_target_socket<VectorUnit> registers{"registers"};
  tlm_utils::simple_initiator_socket<VectorUnit> bus{"bus"};  // the RAM must grant DMI
  sc_core::sc_in<bool> accelerator_irq{"accelerator_irq"};
  sc_core::sc_out<bool> irq{"irq"};  // its own, and the accelerator's for jobs of others
  Tap<std::optional<firmware::CommandKind>> command_tap{"command_tap"};  // none while idle

  VectorUnit(const sc_core::sc_module_name& name, const VectorConfig& config,
             const Neighbour& neighbour);

  bool present() const { return config_.lanes > 0; }

 private:
  SC_HAS_PROCESS(VectorUnit);
  using Error = regs::VectorError;

  // The accelerator's job that this unit has started, and the traffic of both until then.
  struct Job {
    sc_core::sc_time start;
    std::optional<sc_core::sc_time> end;
    std::uint64_t memory_bytes, buffer_bytes;
  };

  void transport(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay);
  unsigned debug_transport(tlm::tlm_generic_payload& payload) {
    return file_.debug_transport(payload);
  }
  void invalidate_dmi(sc_dt::uint64 /*start*/, sc_dt::uint64 /*end*/) { ram_.init(); }
  void restart();
  void ring();
  bool failed() const { return file_.word(regs::vector_unit::kError) != 0; }
  void drive_irq();

  void run_lists();
  Error run_next();
  template <class Command>
  Error fetch_and_run(std::uint64_t address, bool dry);
  template <class Command>
  Error run(const Command& command, bool dry);
  Error run(const firmware::Start& command, bool dry);
  Error run(const firmware::Await& command, bool dry);
  Error run(const firmware::Write& command, bool dry);

  bool accelerator_busy();
  // Whether the RAM holds all from the first address to before the second.
  bool in_ram(double first, double end);
  firmware::Ram ram() const;
  bool access(tlm::tlm_command command, std::uint64_t address, std::uint32_t& word);
  std::uint64_t shared_bytes(Event kind) const;
  bool spend(TimeUse use, double duration_s);
  void book_since(TimeUse use, const sc_core::sc_time& start);

  const VectorConfig config_;
  const Neighbour neighbour_;
  RegisterFile file_{regs::vector_unit::kRegisters};
  std::uint64_t list_ = 0;
  bool busy_ = false;
  std::optional<Job> job_;
  sc_core::sc_event doorbell_, irq_event_;
  tlm::tlm_generic_payload payload_;
  tlm::tlm_dmi ram_;
  std::vector<firmware::Across> scratch_;
};

}  // namespace zen2::models
