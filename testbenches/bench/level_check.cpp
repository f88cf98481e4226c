#include "zen2/testbenches/bench/level_check.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::bench {

std::optional<LevelErrors> level_errors(const models::LevelCheck& sums) {
  if (sums.results < 1) return std::nullopt;
  const auto relative = [&](double squares) {
    return std::sqrt(std::max(squares, 0.0) / std::max(sums.exact_squares, 1e-12 * sums.results));
  };
  return LevelErrors{static_cast<std::uint64_t>(sums.results), relative(sums.signal_squares),
                     relative(sums.statistical_squares)};
}

bool warn_of_level(const models::LevelCheck& sums) {
  constexpr double kTolerated = 0.15;
  constexpr double kRounding = 1e-5;  // what float32 leaves of either level on an ideal chip
  const std::optional<LevelErrors> errors = level_errors(sums);
  if (!errors) return false;
  const double gap = std::abs(errors->statistical - errors->signal);
  // Two errors of n results each differ by chance, by about 1/√n.
  const double by_chance =
      3 * std::max(errors->signal, errors->statistical) / std::sqrt(errors->results);
  if (gap <= std::max({kTolerated * errors->signal, by_chance, kRounding})) return false;
  warn(fmt::format(
      "the statistical level does not suit this run: a sample of its products has an error of {} "
      "there, and of {} at the signal level; use sim.level=signal",
      report::error_text(errors->statistical), report::error_text(errors->signal)));
  return true;
}

void mention_statistical_level() {
  static bool mentioned = false;
  if (std::exchange(mentioned, true)) return;
  warn("this run takes over a minute; the setting sim.level=statistical is several times faster");
}

}  // namespace zen2::bench
