#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "zen2/platforms/cpu/translator.h"

namespace zen2::platforms {

// A stopped AArch64 program, as a debugger sees it. Looking takes no time and changes nothing.
class Debuggee {
 public:
  virtual Aarch64Registers registers() const = 0;
  virtual void set_registers(const Aarch64Registers& registers) = 0;
  // As many of the bytes as there are.
  virtual std::string peek(std::uint64_t address, std::size_t length) = 0;
  virtual bool poke(std::uint64_t address, std::string bytes) = 0;

 protected:
  ~Debuggee() = default;
};

}  // namespace zen2::platforms
