#include "zen2/platforms/cpu/aarch64_cpu.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace zen2::platforms {
namespace {

// One quantum, but not so many that the host waits long for its turn.
std::uint64_t instructions_in_quantum(const CpuConfig& config) {
  const double quantum_s = tlm::tlm_global_quantum::instance().get().to_seconds();
  return std::clamp(config.instructions_per_s * quantum_s, 1e3, 1e6);
}

}  // namespace

Aarch64Cpu::Aarch64Cpu(const sc_core::sc_module_name& name, const CpuConfig& config,
                       TranslatorFactory factory, Program program)
    : Cpu(name, config),
      make_translator_(factory),
      slice_instructions_(instructions_in_quantum(config)),
      next_(std::move(program)) {}

std::string Aarch64Cpu::place() const {
  return translator_ ? " at pc " + program_->image.describe(translator_->program_counter()) : "";
}

void Aarch64Cpu::execute() {
  for (;;) {
    if (next_) start_next_program();
    handle(translator_->run(slice_instructions_));
    if (!next_) check_limits();
    let_host_in();
  }
}

void Aarch64Cpu::start_next_program() {
  program_ = std::exchange(next_, std::nullopt);
  const std::uint64_t base = ram().get_start_address();
  for (const ElfImage::Segment& segment : program_->image.segments()) {
    unsigned char* to = ram().get_dmi_ptr() + (segment.address - base);
    std::fill(std::copy(segment.bytes.begin(), segment.bytes.end(), to), to + segment.size_bytes,
              0);
  }
  const auto access = [](void* cpu, bool write, std::uint64_t address, void* data,
                         unsigned length) {
    return static_cast<Aarch64Cpu*>(cpu)->access_bus(write, address, data, length);
  };
  translator_.reset();
  translator_.reset(make_translator_({ram().get_dmi_ptr(), base, ram().get_end_address() - base + 1,
                                      program_->image.entry(), access, this}));
  instructions_at_start_ = instructions();
  start_ = local_now();
}

void Aarch64Cpu::handle(Translator::Slice slice) {
  using Stop = Translator::Stop;
  if (slice.stop == Stop::kBeforeBusAccess) {
    retire(slice.instructions);
    check_limits();
    slice = translator_->run_bus_access();
  }
  retire(slice.instructions);
  switch (slice.stop) {
    case Stop::kBudgetSpent:
    case Stop::kBeforeBusAccess:
      return;
    case Stop::kWaitForInterrupt:
      return sleep_until_interrupt();
    case Stop::kRefused:
      halt(refusal_);
    case Stop::kUndefined:
      halt("undefined or privileged instruction");
    case Stop::kBreakpoint:
      halt("breakpoint or abort");
    case Stop::kNoCode:
      halt(fmt::format("a jump, with the return address {}, to where no code is",
                       program_->image.describe(translator_->return_address())));
  }
}

void Aarch64Cpu::check_limits() {
  if (instructions() - instructions_at_start_ > program_->instruction_limit) {
    halt(fmt::format("the limit of {:g} instructions is exceeded", program_->instruction_limit));
  }
  if ((local_now() - start_).to_seconds() > program_->time_limit_s) {
    halt(fmt::format("the time limit of {:g} s is exceeded", program_->time_limit_s));
  }
}

bool Aarch64Cpu::access_bus(bool write, std::uint64_t address, void* data, unsigned length) {
  refusal_ = access(write ? tlm::TLM_WRITE_COMMAND : tlm::TLM_READ_COMMAND, address, data, length);
  return refusal_.empty();
}

}  // namespace zen2::platforms
