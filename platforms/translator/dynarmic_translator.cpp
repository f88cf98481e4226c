#include <dynarmic/interface/A64/a64.h>
#include <dynarmic/interface/exclusive_monitor.h>

#include <cfenv>
#include <cstring>
#include <optional>
#include <utility>
#include <vector>

#include "zen2/platforms/cpu/translator.h"
#include "zen2/platforms/translator/instructions.h"

namespace zen2::platforms {
namespace {

using Dynarmic::HaltReason;
using Dynarmic::OptimizationFlag;
using Dynarmic::A64::Exception;
using Dynarmic::A64::VAddr;
using Dynarmic::A64::Vector;

constexpr int kPageBits = 12;
constexpr int kAddressBits = 34;
constexpr std::uint64_t kCacheLineBytes = 64;  // as dynarmic's CTR_EL0 has it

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

  Slice run(std::uint64_t budget) override {
    begin_slice(false);
    if (set_up_.watched) {
      run_watched(budget);
    } else {
      while (is_running() && slice_.instructions < budget) execute(budget);
    }
    return slice_;
  }
  Slice run_bus_access() override {
    begin_slice(true);
    execute(kOneInstruction);
    return slice_;
  }

  Aarch64Registers registers() const override {
    Aarch64Registers all{{}, jit_.GetSP(),   program_counter(), jit_.GetPstate(),
                         {}, jit_.GetFpsr(), jit_.GetFpcr()};
    std::memcpy(all.x, jit_.GetRegisters().data(), sizeof all.x);
    std::memcpy(all.v, jit_.GetVectors().data(), sizeof all.v);
    return all;
  }
  void set_registers(const Aarch64Registers& all) override {
    for (std::size_t i = 0; i < std::size(all.x); ++i) jit_.SetRegister(i, all.x[i]);
    std::array<Vector, 32> vectors{};
    std::memcpy(vectors.data(), all.v, sizeof all.v);
    jit_.SetVectors(vectors);
    jit_.SetSP(all.sp);
    jit_.SetPC(all.pc);
    jit_.SetPstate(all.cpsr);
    jit_.SetFpsr(all.fpsr);
    jit_.SetFpcr(all.fpcr);
    raised_at_.reset();
  }
  std::string instruction_text() const override {
    return a64::describe(word_at(program_counter()));
  }
  void forget_code(std::uint64_t address, std::size_t length) override {
    jit_.InvalidateCacheRange(address, length);
  }

 private:
  static constexpr std::uint64_t kOneInstruction = 0;  // as a budget

  Dynarmic::A64::UserConfig jit_config() {
    Dynarmic::A64::UserConfig config{this};
    config.global_monitor = &monitor_;
    config.page_table = pages_.data();
    config.page_table_address_space_bits = kAddressBits;
    config.silently_mirror_page_table = false;
    config.tpidr_el0 = &thread_pointer_;
    config.cntfrq_el0 = kCounterHz;
    config.hook_hint_instructions = true;
    config.check_halt_on_memory_access = true;
    config.code_cache_size = 32 << 20;
    // It would count a run of instructions that dynarmic leaves to us as one.
    config.optimizations &= ~OptimizationFlag::MiscIROpt;
    if (set_up_.watched) {
      // So that the smallest budget runs exactly one block.
      config.optimizations &=
          ~(OptimizationFlag::BlockLinking | OptimizationFlag::ReturnStackBuffer |
            OptimizationFlag::FastDispatch);
    }
    return config;
  }

  void begin_slice(bool may_use_bus) {
    may_use_bus_ = may_use_bus;
    slice_ = {Stop::kBudgetSpent, 0};
    raised_at_.reset();
  }
  bool is_running() const { return slice_.stop == Stop::kBudgetSpent; }
  std::uint64_t program_counter() const { return raised_at_.value_or(jit_.GetPC()); }

  // Until the slice has `budget` instructions, or dynarmic hands back control.
  void execute(std::uint64_t budget) {
    budget_ = budget;
    budget == kOneInstruction ? jit_.Step() : jit_.Run();
    jit_.ClearHalt(HaltReason::MemoryAbort | HaltReason::UserDefined1);
    if (slice_.stop == Stop::kUndefined && a64::reads_counter(word_at(*raised_at_))) read_counter();
  }

  void read_counter() {
    const VAddr pc = *std::exchange(raised_at_, std::nullopt);
    const std::uint32_t target = word_at(pc) & a64::kRegisterField;
    if (target != a64::kZeroRegister)
      jit_.SetRegister(target, set_up_.owner->counter(slice_.instructions));
    jit_.SetPC(pc + 4);
    slice_.stop = Stop::kBudgetSpent;
  }

  // Goes block by block, and in single steps through a block that the owner wants to look into.
  // To take the time that an unwatched run takes, it counts as that does: a block is lost if a bus
  // access cuts it short, and a slice ends only after a block that does not branch to a register.
  void run_watched(std::uint64_t budget) {
    std::uint64_t counted = 0;  // up to the start of the present block
    while (is_running()) {
      const VAddr next_look = set_up_.owner->watch(jit_.GetPC());
      const VAddr pc = jit_.GetPC();
      const std::uint64_t before = slice_.instructions;
      const bool whole = block_ends_before(pc, next_look);
      execute(whole ? before + 1 : kOneInstruction);
      if (slice_.stop == Stop::kBeforeBusAccess) slice_.instructions = counted;
      if (!whole || !is_running()) continue;
      counted = slice_.instructions;
      const std::uint32_t last = word_at(pc + 4 * (counted - before - 1));
      if (counted >= budget && !a64::branches_to_register(last)) return;
    }
  }
  bool block_ends_before(VAddr pc, VAddr limit) const {
    for (; pc < limit; pc += 4) {
      const std::uint32_t word = word_at(pc);
      if (word == 0 || a64::ends_block(word)) return true;
    }
    return false;
  }

  // 0, which is undefined, where there is no RAM.
  std::uint32_t word_at(VAddr address) const {
    std::uint32_t word = 0;
    if (const unsigned char* bytes = in_ram(address, sizeof word))
      std::memcpy(&word, bytes, sizeof word);
    return word;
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
    } else if (!may_use_bus_ || !access_bus(write, address, data, length)) {
      slice_.stop = may_use_bus_ ? Stop::kRefused : Stop::kBeforeBusAccess;
      jit_.HaltExecution(HaltReason::MemoryAbort);
    }
  }
  // The rest of the simulation runs inside this call, and must neither take the program's rounding
  // mode nor set its flags.
  bool access_bus(bool write, VAddr address, void* data, unsigned length) const {
    std::fenv_t programs;
    std::fegetenv(&programs);
    std::fesetenv(FE_DFL_ENV);
    const bool done = set_up_.owner->access_bus(write, address, data, length);
    std::fesetenv(&programs);
    return done;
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
    // dynarmic leaves the virtual count to us. The two counts are the same, so it gets that for
    // both.
    const std::uint32_t word = word_at(a);
    return a64::reads_counter(word) ? a64::kReadVirtualCount : word;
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

  void InstructionCacheOperationRaised(Dynarmic::A64::InstructionCacheOperation operation,
                                       VAddr address) override {
    if (operation == Dynarmic::A64::InstructionCacheOperation::InvalidateByVAToPoU) {
      forget_code(address - address % kCacheLineBytes, kCacheLineBytes);
    } else {
      jit_.ClearCache();
    }
  }

  void AddTicks(std::uint64_t ticks) override { slice_.instructions += ticks; }
  std::uint64_t GetTicksRemaining() override {
    return budget_ > slice_.instructions ? budget_ - slice_.instructions : 0;
  }
  std::uint64_t GetCNTPCT() override { return 0; }  // see MemoryReadCode()

  const SetUp set_up_;
  std::vector<void*> pages_;
  Dynarmic::ExclusiveMonitor monitor_{1};
  std::uint64_t thread_pointer_ = 0;
  std::uint64_t budget_ = 0;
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
