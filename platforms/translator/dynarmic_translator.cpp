#include <dynarmic/interface/A64/a64.h>
#include <dynarmic/interface/exclusive_monitor.h>

#include <cstring>
#include <optional>
#include <vector>

#include "zen2/platforms/cpu/translator.h"

namespace zen2::platforms {
namespace {

using Dynarmic::HaltReason;
using Dynarmic::A64::Exception;
using Dynarmic::A64::VAddr;
using Dynarmic::A64::Vector;

constexpr int kPageBits = 12;
constexpr int kAddressBits = 34;

class DynarmicTranslator final : public Translator, private Dynarmic::A64::UserCallbacks {
 public:
  explicit DynarmicTranslator(const SetUp& set_up)
      : set_up_(set_up), pages_(std::size_t{1} << (kAddressBits - kPageBits)), jit_(jit_config()) {
    // Without the last page, so that no access runs over the end of the host's memory.
    for (std::uint64_t page = 0; page + 1 < set_up.ram_bytes >> kPageBits; ++page) {
      pages_.at((set_up.ram_address >> kPageBits) + page) = set_up.ram + (page << kPageBits);
    }
    jit_.SetPC(set_up.entry);
  }

  Slice run(std::uint64_t budget) override { return execute(budget, false); }
  Slice run_bus_access() override { return execute(1, true); }
  std::uint64_t program_counter() const override { return raised_at_.value_or(jit_.GetPC()); }
  std::uint64_t return_address() const override { return jit_.GetRegister(30); }

 private:
  Dynarmic::A64::UserConfig jit_config() {
    Dynarmic::A64::UserConfig config{this};
    config.global_monitor = &monitor_;
    config.page_table = pages_.data();
    config.page_table_address_space_bits = kAddressBits;
    config.silently_mirror_page_table = false;
    config.tpidr_el0 = &thread_pointer_;
    config.tpidrro_el0 = &thread_pointer_;
    config.hook_hint_instructions = true;
    config.check_halt_on_memory_access = true;
    config.code_cache_size = 32 << 20;
    return config;
  }

  Slice execute(std::uint64_t budget, bool may_use_bus) {
    budget_ = budget;
    may_use_bus_ = may_use_bus;
    slice_ = {Stop::kBudgetSpent, 0};
    raised_at_.reset();
    may_use_bus ? jit_.Step() : jit_.Run();
    jit_.ClearHalt(HaltReason::MemoryAbort | HaltReason::UserDefined1);
    return slice_;
  }

  unsigned char* in_ram(VAddr address, std::size_t length) const {
    const std::uint64_t offset = address - set_up_.ram_address;
    return offset <= set_up_.ram_bytes - length ? set_up_.ram + offset : nullptr;
  }

  // The first attempt at the bus is aborted. That way the instructions before it are counted, and
  // have taken their time, when it is made again.
  void access(bool write, VAddr address, void* data, unsigned length) {
    if (unsigned char* bytes = in_ram(address, length)) {
      std::memcpy(write ? bytes : data, write ? data : bytes, length);
    } else if (!may_use_bus_ || !set_up_.access(set_up_.owner, write, address, data, length)) {
      slice_.stop = may_use_bus_ ? Stop::kRefused : Stop::kBeforeBusAccess;
      jit_.HaltExecution(HaltReason::MemoryAbort);
    }
  }
  template <class T>
  T read(VAddr address) {
    T value{};
    access(false, address, &value, sizeof value);
    return value;
  }
  template <class T>
  bool write(VAddr address, T value) {
    access(true, address, &value, sizeof value);
    return true;
  }
  void raise(Stop stop, VAddr pc) {
    slice_.stop = stop;
    raised_at_ = pc;
    jit_.HaltExecution();
  }

  std::optional<std::uint32_t> MemoryReadCode(VAddr a) override {
    if (a % 4 != 0 || in_ram(a, 4) == nullptr) return std::nullopt;
    return read<std::uint32_t>(a);
  }
  std::uint8_t MemoryRead8(VAddr a) override { return read<std::uint8_t>(a); }
  std::uint16_t MemoryRead16(VAddr a) override { return read<std::uint16_t>(a); }
  std::uint32_t MemoryRead32(VAddr a) override { return read<std::uint32_t>(a); }
  std::uint64_t MemoryRead64(VAddr a) override { return read<std::uint64_t>(a); }
  Vector MemoryRead128(VAddr a) override { return read<Vector>(a); }
  void MemoryWrite8(VAddr a, std::uint8_t v) override { write(a, v); }
  void MemoryWrite16(VAddr a, std::uint16_t v) override { write(a, v); }
  void MemoryWrite32(VAddr a, std::uint32_t v) override { write(a, v); }
  void MemoryWrite64(VAddr a, std::uint64_t v) override { write(a, v); }
  void MemoryWrite128(VAddr a, Vector v) override { write(a, v); }
  // With one CPU, an exclusive store always succeeds.
  bool MemoryWriteExclusive8(VAddr a, std::uint8_t v, std::uint8_t /*old*/) override {
    return write(a, v);
  }
  bool MemoryWriteExclusive16(VAddr a, std::uint16_t v, std::uint16_t /*old*/) override {
    return write(a, v);
  }
  bool MemoryWriteExclusive32(VAddr a, std::uint32_t v, std::uint32_t /*old*/) override {
    return write(a, v);
  }
  bool MemoryWriteExclusive64(VAddr a, std::uint64_t v, std::uint64_t /*old*/) override {
    return write(a, v);
  }
  bool MemoryWriteExclusive128(VAddr a, Vector v, Vector /*old*/) override { return write(a, v); }

  void InterpreterFallback(VAddr pc, std::size_t /*count*/) override {
    raise(Stop::kUndefined, pc);
  }
  void CallSVC(std::uint32_t /*number*/) override { raise(Stop::kUndefined, jit_.GetPC() - 4); }
  void ExceptionRaised(VAddr pc, Exception exception) override {
    switch (exception) {
      case Exception::WaitForInterrupt:
        return raise(Stop::kWaitForInterrupt, pc);
      case Exception::WaitForEvent:
      case Exception::SendEvent:
      case Exception::SendEventLocal:
      case Exception::Yield:
        return;
      case Exception::Breakpoint:
        return raise(Stop::kBreakpoint, pc);
      case Exception::NoExecuteFault:
        return raise(Stop::kNoCode, pc);
      default:
        return raise(Stop::kUndefined, pc);
    }
  }

  void AddTicks(std::uint64_t ticks) override {
    slice_.instructions += ticks;
    total_instructions_ += ticks;
  }
  std::uint64_t GetTicksRemaining() override {
    return budget_ > slice_.instructions ? budget_ - slice_.instructions : 0;
  }
  std::uint64_t GetCNTPCT() override { return total_instructions_; }

  const SetUp set_up_;
  std::vector<void*> pages_;
  Dynarmic::ExclusiveMonitor monitor_{1};
  std::uint64_t thread_pointer_ = 0;
  std::uint64_t budget_ = 0;
  std::uint64_t total_instructions_ = 0;
  bool may_use_bus_ = false;
  Slice slice_{};
  std::optional<VAddr> raised_at_;
  Dynarmic::A64::Jit jit_;
};

}  // namespace
}  // namespace zen2::platforms

zen2::platforms::Translator* zen2_make_translator(
    const zen2::platforms::Translator::SetUp& set_up) {
  return new zen2::platforms::DynarmicTranslator(set_up);
}
