#pragma once

#include <cstdint>
#include <vector>

#include "zen2/models/config.h"

namespace zen2::platforms {

struct TraceOptions {
  std::vector<int> channels;  // rows and columns to show
  int lane = 0;
  double start_s = 0;
  double stop_s = models::kUnlimited;
  std::uint64_t limit_bytes = 64 << 20;
};

}  // namespace zen2::platforms
