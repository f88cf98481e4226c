#pragma once

#include <memory>
#include <optional>

#include "zen2/platforms/cpu/cpu.h"
#include "zen2/platforms/cpu/elf_image.h"
#include "zen2/platforms/cpu/translator.h"
#include "zen2/platforms/gdb/server.h"

namespace zen2::platforms {

// A program, how long it may run, and who watches it.
struct Executable {
  ElfImage image;
  double instruction_limit = models::kUnlimited;
  double time_limit_s = models::kUnlimited;
  std::shared_ptr<GdbServer> debugger = nullptr;
};

// Executes a cross-compiled program at one instruction for each period of cpu.rate. It has no MMU
// and takes no exceptions: `wfi` sleeps until the interrupt line is high.
class Aarch64Cpu : public Cpu, private Translator::Owner, private Debuggee {
 public:
  using TranslatorFactory = decltype(&zen2_make_translator);

  Aarch64Cpu(const sc_core::sc_module_name& name, const CpuConfig& config,
             TranslatorFactory factory, Executable program);

  // Takes the place of the present program after its next bus access.
  void replace_program(Executable program) { next_ = std::move(program); }
  std::string place() const override;
  void show_fault(const std::string& cause) override;

 private:
  void execute() override;
  void start_next_program();
  void handle(Translator::Slice slice);
  void check_limits();
  [[noreturn]] void fail(GdbServer::Signal signal, const std::string& cause);

  bool access_bus(bool write, std::uint64_t address, void* data, unsigned length) override;
  std::uint64_t counter(std::uint64_t instructions) override;
  std::uint64_t watch(std::uint64_t pc) override;

  Aarch64Registers registers() const override { return translator_->registers(); }
  void set_registers(const Aarch64Registers& all) override { translator_->set_registers(all); }
  std::string peek(std::uint64_t address, std::size_t length) override;
  bool poke(std::uint64_t address, std::string bytes) override;
  std::size_t debug_access(tlm::tlm_command command, std::uint64_t address, std::string& bytes);

  const TranslatorFactory make_translator_;
  const std::uint64_t slice_instructions_;
  std::optional<Executable> program_, next_;
  std::unique_ptr<Translator> translator_;
  double instructions_at_start_ = 0;
  sc_core::sc_time start_;
  std::string refusal_;
  GdbServer::Signal fault_signal_ = GdbServer::Signal::kAbort;
};

}  // namespace zen2::platforms
