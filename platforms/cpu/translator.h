#pragma once

#include <cstdint>

// Between the AArch64 CPU model and the engine that executes its instructions. The engine is a
// module that is loaded when needed, since dynarmic brings LLVM with it.

namespace zen2::platforms {

class Translator {
 public:
  struct SetUp {
    unsigned char* ram;
    std::uint64_t ram_address;
    std::uint64_t ram_bytes;
    std::uint64_t entry;
    // For loads and stores outside RAM. Returns false to stop at the instruction.
    bool (*access)(void* owner, bool write, std::uint64_t address, void* data, unsigned length);
    void* owner;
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
  // Of the instruction that it stopped at.
  virtual std::uint64_t program_counter() const = 0;
  virtual std::uint64_t return_address() const = 0;
};

}  // namespace zen2::platforms

extern "C" zen2::platforms::Translator* zen2_make_translator(
    const zen2::platforms::Translator::SetUp& set_up);
