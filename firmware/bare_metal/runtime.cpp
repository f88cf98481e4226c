// The start of a program, and the few functions of the C library whose glibc versions need Linux.

#include <cstddef>
#include <cstdint>

#include "zen2/firmware/bare_metal/bare_metal_hal.h"
#include "zen2/firmware/hal/system.h"

asm(R"(
  .pushsection .text.start, "ax"
  .global _start
  .type _start, %function
_start:
  ldr x0, =zen2_stack_top
  mov sp, x0
  ldr x0, =zen2_thread_block
  msr tpidr_el0, x0
  b zen2_start
  .size _start, . - _start
  .ltorg
  .popsection

  // So that there is always a .tdata for link.ld to measure from.
  .pushsection .tdata.start, "awT", %progbits
  .byte 0
  .popsection
)");

namespace {

struct __attribute__((may_alias, packed)) Block {
  unsigned char bytes[32];
};

void copy_upwards(unsigned char* to, const unsigned char* from, std::size_t count) {
  for (; count >= sizeof(Block);
       count -= sizeof(Block), to += sizeof(Block), from += sizeof(Block)) {
    const Block block = *reinterpret_cast<const Block*>(from);
    *reinterpret_cast<Block*>(to) = block;
  }
  while (count-- > 0) *to++ = *from++;
}

}  // namespace

extern "C" {

using Constructor = void (*)();
extern const Constructor zen2_constructors_begin[], zen2_constructors_end[];
int program_main() asm("main");

[[noreturn]] void exit(int status) {
  zen2::firmware::BareMetalHal hal;
  for (;;) zen2::firmware::System(hal).exit(status);
}

[[noreturn]] void abort() { __builtin_trap(); }

[[noreturn]] void zen2_start() {
  for (const Constructor* next = zen2_constructors_begin; next != zen2_constructors_end; ++next) {
    (*next)();
  }
  exit(program_main());
}

void* memmove(void* to, const void* from, std::size_t count) {
  auto* out = static_cast<unsigned char*>(to);
  const auto* in = static_cast<const unsigned char*>(from);
  if (reinterpret_cast<std::uintptr_t>(to) - reinterpret_cast<std::uintptr_t>(from) >= count) {
    copy_upwards(out, in, count);
  } else {
    while (count-- > 0) out[count] = in[count];
  }
  return to;
}

void* memcpy(void* to, const void* from, std::size_t count) {
  copy_upwards(static_cast<unsigned char*>(to), static_cast<const unsigned char*>(from), count);
  return to;
}

void* memset(void* to, int value, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) static_cast<unsigned char*>(to)[i] = value;
  return to;
}

int memcmp(const void* left, const void* right, std::size_t count) {
  const auto* a = static_cast<const unsigned char*>(left);
  const auto* b = static_cast<const unsigned char*>(right);
  for (std::size_t i = 0; i < count; ++i) {
    if (a[i] != b[i]) return a[i] - b[i];
  }
  return 0;
}

std::size_t strlen(const char* text) {
  std::size_t length = 0;
  while (text[length] != '\0') ++length;
  return length;
}

// The thread never ends, so its objects are never destroyed.
[[gnu::weak]] void* __dso_handle = nullptr;
[[gnu::weak]] int __cxa_thread_atexit(void (* /*destroy*/)(void*), void* /*object*/,
                                      void* /*library*/) {
  return 0;
}

// Debian's libm is built with a stack protector.
std::uintptr_t __stack_chk_guard = 0x5A454E325A454E32;
[[noreturn]] void __stack_chk_fail() { abort(); }
[[noreturn]] void __cxa_pure_virtual() { abort(); }

}  // extern "C"
