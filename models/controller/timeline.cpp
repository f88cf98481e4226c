#include "zen2/models/controller/timeline.h"

#include <algorithm>
#include <cmath>

namespace zen2::models {

void Timeline::begin_job() {
  origin_ = sc_core::sc_time_stamp();
  // Short of the very end, to leave room for the latencies that blocks add.
  limit_s_ = 0.9 * sc_core::sc_max_time().to_seconds() - origin_.to_seconds();
  ticks_per_s_ = std::round(1 / sc_core::sc_get_time_resolution().to_seconds());
  now_s_ = 0;
  memory_free_s_ = 0;
  tile_ = {};
}

void Timeline::end_job() { tap_.publish({std::nullopt, tile_}, sc_core::SC_ZERO_TIME); }

void Timeline::spend(TimeUse use, double duration_s) {
  if (duration_s <= 0) return;
  if (tap_.watched()) tap_.publish({use, tile_}, delay_until(now_s_));
  booked_s_[use] += duration_s;
  now_s_ += duration_s;
}

double Timeline::use_memory(double ready_s, double duration_s) {
  return memory_free_s_ = memory_turn_s(ready_s) + duration_s;
}

sc_core::sc_time Timeline::kernel_time(double time_s) const {
  // In whole ticks, since making an sc_time from seconds is slow and this runs for every burst.
  const auto ticks = static_cast<sc_dt::uint64>(
      std::rint(std::max(0.0, std::min(time_s, limit_s_)) * ticks_per_s_));
  return sc_core::sc_time::from_value(origin_.value() + ticks);
}

sc_core::sc_time Timeline::delay_until(double time_s) const {
  const sc_core::sc_time then = kernel_time(time_s);
  // A memory that takes time can have taken the kernel past that moment.
  const sc_core::sc_time& now = sc_core::sc_time_stamp();
  return then > now ? then - now : sc_core::SC_ZERO_TIME;
}

}  // namespace zen2::models
