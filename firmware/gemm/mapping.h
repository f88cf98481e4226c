#pragma once

#include <cstdint>

#include "zen2/firmware/driver/context.h"

// The mapper: which operand stays in the cells, what the cores share out, the order of the loops,
// and the blocks of vectors. It predicts each choice's time from the data sheet.

namespace zen2::firmware {

struct Mapping {
  std::uint32_t flags;         // among EXCHANGE, SPREAD, INNER_FIRST and BLOCKED
  std::uint32_t vector_block;  // 0 for all
};

// The fastest for a descriptor that has none of those flags. It depends on shapes alone, so it
// counts as preparation, and declares no cost.
Mapping best_mapping(const Context& context, const regs::Descriptor& d);

// Gives a product the flags, and the controller the block, that the context's scheduling asks for.
void schedule(Context& context, regs::Descriptor& d);

}  // namespace zen2::firmware
