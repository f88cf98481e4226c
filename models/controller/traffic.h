#pragma once

#include "zen2/models/controller/job.h"

namespace zen2::models {

using Traffic = regs::Traffic;

// What one step would move with a buffer of another size; see firmware/regmap/traffic.h.
inline Traffic tile_traffic(const Job& job, const Tile& tile, double buffer_capacity_bytes) {
  regs::Schedule schedule = job.schedule;
  schedule.capacity_bytes = static_cast<std::uint64_t>(std::min(buffer_capacity_bytes, 0x1p62));
  return schedule.traffic(tile.a, tile.b, tile.repeat);
}

}  // namespace zen2::models
