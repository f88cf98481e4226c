#pragma once

#include <cstdint>
#include <string>

// What the translator has to know of A64's encodings.

namespace zen2::platforms::a64 {

constexpr std::uint32_t kRegisterField = 0x1F;
constexpr std::uint32_t kZeroRegister = 31;
constexpr std::uint32_t kReadPhysicalCount = 0xD53BE020;  // mrs x0, cntpct_el0
constexpr std::uint32_t kReadVirtualCount = 0xD53BE040;   // mrs x0, cntvct_el0

constexpr bool reads_counter(std::uint32_t word) {
  const std::uint32_t operation = word & ~kRegisterField;
  return operation == kReadPhysicalCount || operation == kReadVirtualCount;
}

// br, blr and ret
constexpr bool branches_to_register(std::uint32_t word) {
  return (word & 0xFE000000) == 0xD6000000;
}

// Whether dynarmic ends a basic block with it, other than by a fault.
constexpr bool ends_block(std::uint32_t word) {
  const std::uint32_t operation = word & ~kRegisterField;
  return (word & 0x5C000000) == 0x14000000 ||  // b, bl, cbz, cbnz, tbz, tbnz
         (word & 0xFF000000) == 0x54000000 ||  // b.cond
         branches_to_register(word) || reads_counter(word) ||
         (operation >= 0xD5032020 && operation <= 0xD50320A0) ||  // yield, wfe, wfi, sev, sevl
         (word & 0xFFFFF0FF) == 0xD50330DF ||                     // isb
         operation == 0xD51B4400 ||                               // msr fpcr
         operation == 0xD50B7520 || operation == 0xD5087500 || operation == 0xD5087100;  // ic
}

// "`udf #0` (0x00000000)", or the number alone if it has no name.
std::string describe(std::uint32_t word);

}  // namespace zen2::platforms::a64
