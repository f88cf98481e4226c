#pragma once

#include <cstdint>

#include "zen2/firmware/driver/status.h"
#include "zen2/firmware/interpreter/walk.h"

// The primitives, as plain functions of memory. The host runs them too, to fold constants and for
// its floating-point reference.

namespace zen2::firmware {

// Lines that are strided, or of another storage, pass through dense pieces of this length.
inline constexpr std::int64_t kPiece = 256;

// Runs any instruction on the CPU. An index out of range gives kBadJob.
Status run_on_cpu(const Instruction& instruction, void* const* buffers);
// What that costs, in instructions of the CPU.
double cpu_cost(const Instruction& instruction);

}  // namespace zen2::firmware
