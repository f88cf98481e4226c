#include "zen2/platforms/cpu/aarch64_cpu.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "zen2/models/soc/payload_rules.h"

namespace zen2::platforms {
namespace {

using Signal = GdbServer::Signal;

// One quantum, but not so many that the host waits long for its turn.
std::uint64_t instructions_in_quantum(const CpuConfig& config) {
  const double quantum_s = tlm::tlm_global_quantum::instance().get().to_seconds();
  return std::clamp(config.instructions_per_s * quantum_s, 1e3, 1e6);
}

}  // namespace

Aarch64Cpu::Aarch64Cpu(const sc_core::sc_module_name& name, const CpuConfig& config,
                       TranslatorFactory factory, Executable program)
    : Cpu(name, config),
      make_translator_(factory),
      slice_instructions_(instructions_in_quantum(config)),
      next_(std::move(program)) {}

std::string Aarch64Cpu::place() const {
  return translator_ ? " at pc " + program_->image.describe(registers().pc) : "";
}

void Aarch64Cpu::show_fault(const std::string& cause) {
  if (program_ && program_->debugger) program_->debugger->report_fault(fault_signal_, cause, *this);
}

void Aarch64Cpu::execute() {
  for (;;) {
    if (next_) start_next_program();
    if (program_->debugger) program_->debugger->poll();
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
  translator_.reset();
  translator_.reset(
      make_translator_({ram().get_dmi_ptr(), base, ram().get_end_address() - base + 1,
                        program_->image.entry(), this, program_->debugger != nullptr}));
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
      fail(Signal::kSegmentationFault, refusal_);
    case Stop::kUndefined:
      fail(Signal::kIllegalInstruction,
           translator_->instruction_text() +
               " is an undefined, privileged or unsupported instruction");
    case Stop::kBreakpoint:
      fail(Signal::kAbort, "breakpoint or abort");
    case Stop::kNoCode:
      fail(Signal::kSegmentationFault,
           fmt::format("a jump, with the return address {}, to where no code is",
                       program_->image.describe(registers().x[30])));
  }
}

void Aarch64Cpu::check_limits() {
  if (instructions() - instructions_at_start_ > program_->instruction_limit) {
    fail(Signal::kLimitExceeded,
         fmt::format("the limit of {:g} instructions is exceeded", program_->instruction_limit));
  }
  if ((local_now() - start_).to_seconds() > program_->time_limit_s) {
    fail(Signal::kLimitExceeded,
         fmt::format("the time limit of {:g} s is exceeded", program_->time_limit_s));
  }
}

void Aarch64Cpu::fail(Signal signal, const std::string& cause) {
  fault_signal_ = signal;
  halt(cause);
}

bool Aarch64Cpu::access_bus(bool write, std::uint64_t address, void* data, unsigned length) {
  refusal_ = access(write ? tlm::TLM_WRITE_COMMAND : tlm::TLM_READ_COMMAND, address, data, length);
  return refusal_.empty();
}

std::uint64_t Aarch64Cpu::counter(std::uint64_t instructions) {
  const sc_core::sc_time period(1.0 / Translator::kCounterHz, sc_core::SC_SEC);
  return local_time_after(static_cast<double>(instructions)).value() / period.value();
}

std::uint64_t Aarch64Cpu::watch(std::uint64_t pc) {
  GdbServer& debugger = *program_->debugger;
  switch (debugger.pass(pc, *this)) {
    case GdbServer::Next::kKill:
      halt("the debugger has killed the program");
    case GdbServer::Next::kResume:
      return debugger.next_stop(registers().pc);
    default:
      return debugger.next_stop(pc);
  }
}

// In whole words, which is all that registers answer.
std::string Aarch64Cpu::peek(std::uint64_t address, std::size_t length) {
  const std::size_t skipped = address % 4;
  std::string words((skipped + length + 3) / 4 * 4, '\0');
  words.resize(debug_access(tlm::TLM_READ_COMMAND, address - skipped, words));
  return words.substr(std::min(skipped, words.size()), length);
}

bool Aarch64Cpu::poke(std::uint64_t address, std::string bytes) {
  const std::size_t written = debug_access(tlm::TLM_WRITE_COMMAND, address, bytes);
  if (written > 0) translator_->forget_code(address, written);
  return written == bytes.size();
}

std::size_t Aarch64Cpu::debug_access(tlm::tlm_command command, std::uint64_t address,
                                     std::string& bytes) {
  tlm::tlm_generic_payload payload;
  models::prepare_transfer(payload, command, address, bytes.data(), bytes.size());
  return socket->transport_dbg(payload);
}

}  // namespace zen2::platforms
