#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

// Between the AArch64 CPU model and the engine that executes its instructions. The engine is a
// module that is loaded when needed, since dynarmic brings LLVM with it.

namespace zen2::platforms {

// In GDB's order, with no gaps.
struct Aarch64Registers {
  std::uint64_t x[31], sp, pc;
  std::uint32_t cpsr;
  unsigned char v[32][16];
  std::uint32_t fpsr, fpcr;
};

class Translator {
 public:
  static constexpr std::uint32_t kCounterHz = 1'000'000'000;

  class Owner {
   public:
    // For loads and stores outside RAM. Returns false to stop at the instruction.
    virtual bool access_bus(bool write, std::uint64_t address, void* data, unsigned length) = 0;
    // The generic timer's count, this many instructions into the present slice.
    virtual std::uint64_t counter(std::uint64_t instructions) = 0;
    // In a watched program, comes before each straight run of instructions, and may change the
    // registers. Returns the next address before which it must come again.
    virtual std::uint64_t watch(std::uint64_t pc) = 0;

   protected:
    ~Owner() = default;
  };

  struct SetUp {
    unsigned char* ram;
    std::uint64_t ram_address;
    std::uint64_t ram_bytes;
    std::uint64_t entry;
    Owner* owner;
    bool watched;  // slower, but with the same counts of instructions
  };

  enum class Stop {
    kBudgetSpent,
    kBeforeBusAccess,  // the next instruction needs the bus; run_bus_access() executes it
    kRefused,
    kWaitForInterrupt,
    kUndefined,
    kNoCode,
    kBreakpoint,
  };
  struct Slice {
    Stop stop;
    std::uint64_t instructions;
  };

  virtual ~Translator() = default;
  virtual Slice run(std::uint64_t budget) = 0;
  virtual Slice run_bus_access() = 0;
  // The pc is that of the instruction that it stopped at.
  virtual Aarch64Registers registers() const = 0;
  virtual void set_registers(const Aarch64Registers& registers) = 0;
  // That instruction, as "`udf #0` (0x00000000)".
  virtual std::string instruction_text() const = 0;
  // Call it after writing to memory that may hold instructions.
  virtual void forget_code(std::uint64_t address, std::size_t length) = 0;
};

}  // namespace zen2::platforms

extern "C" zen2::platforms::Translator* zen2_make_translator(
    const zen2::platforms::Translator::SetUp& set_up);
