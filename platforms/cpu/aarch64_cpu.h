#pragma once

#include <memory>
#include <optional>

#include "zen2/platforms/cpu/cpu.h"
#include "zen2/platforms/cpu/elf_image.h"
#include "zen2/platforms/cpu/translator.h"

namespace zen2::platforms {

// A program and how long it may run.
struct Program {
  ElfImage image;
  double instruction_limit = models::kUnlimited;
  double time_limit_s = models::kUnlimited;
};

// Executes a cross-compiled program at one instruction for each period of cpu.rate. It has no MMU
// and takes no exceptions: `wfi` sleeps until the interrupt line is high.
class Aarch64Cpu : public Cpu {
 public:
  using TranslatorFactory = decltype(&zen2_make_translator);

  Aarch64Cpu(const sc_core::sc_module_name& name, const CpuConfig& config,
             TranslatorFactory factory, Program program);

  // Takes the place of the present program after its next bus access.
  void replace_program(Program program) { next_ = std::move(program); }
  std::string place() const override;

 private:
  void execute() override;
  void start_next_program();
  void handle(Translator::Slice slice);
  void check_limits();
  bool access_bus(bool write, std::uint64_t address, void* data, unsigned length);

  const TranslatorFactory make_translator_;
  const std::uint64_t slice_instructions_;
  std::optional<Program> program_, next_;
  std::unique_ptr<Translator> translator_;
  double instructions_at_start_ = 0;
  sc_core::sc_time start_;
  std::string refusal_;
};

}  // namespace zen2::platforms
