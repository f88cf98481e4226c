#pragma once

#include <cstdint>

#include "zen2/models/controller/job.h"

namespace zen2::models {

// The bytes that one tile moves. The buffer holds partial sums first and inputs with what is
// left; sums that do not fit go to memory and back, and inputs that do not are fetched again for
// each block of rows. What it has no room for passes it by, and costs it nothing.
struct Traffic {
  std::uint64_t weight_bytes;   // from memory, before the tile can be loaded
  std::uint64_t operand_bytes;  // to and from memory, while it settles and streams
  std::uint64_t buffer_bytes;
};

Traffic tile_traffic(const Job& job, const Tile& tile, double buffer_capacity_bytes);

}  // namespace zen2::models
