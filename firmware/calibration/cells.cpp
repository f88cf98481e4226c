// The weight cells, one 1 × N group at a time: steps 1 to 4 of S1.4. Every row has its own
// receiver, so the cells of a group are swept together. On a large core, all cells are one group.

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"
#include "zen2/firmware/driver/costs.h"

namespace zen2::firmware {
namespace {

constexpr std::uint32_t kLevels = Probe::kMostStates / 2;  // M of S13

// Lengths are in units of Vπ, and levels in units of the contrast.
constexpr double kWideReach = 2;
constexpr double kLocalMargin = 0.1;
constexpr double kAnchoredMargin = 0.25;  // also the largest shift that is accepted
constexpr double kLostShift = 0.5;
constexpr double kSeparationMargin = 0.2;
constexpr double kLeastPortSpan = 0.1;  // in products
constexpr double kWorstResidual = 0.05;
constexpr double kLeastCoverage = 0.8;
constexpr double kWorstReversal = 0.1;

// One cell's sweep, with both directions averaged.
struct Trace {
  Sweep sweep;
  double ports[2][kLevels];
  double level[kLevels];  // S15
  double direction_difference;
};

class Group {
 public:
  Group(Calibrator& calibrator, std::uint32_t layer, std::uint32_t column, Sweep* sweeps)
      : c_(calibrator),
        layer_(layer),
        first_column_(column),
        count_(calibrator.probe.columns_at_once() * calibrator.n),
        sweeps_(sweeps) {}

  Status calibrate() {
    if (c_.anchored()) {
      ZEN2_TRY(scan_locally(kAnchoredMargin));
      for (std::uint32_t i = 0; i < count_; ++i) update_anchored(i);
    } else {
      for (std::uint32_t i = 0; i < count_; ++i) cell(i).outcome = Outcome::kNoContrast;
    }
    return find_lost_branches();
  }

 private:
  // The group's cells are numbered column by column.
  std::uint32_t column_of(std::uint32_t i) const { return first_column_ + i / c_.n; }
  DeviceRecord& cell(std::uint32_t i) const { return c_.cell(layer_, i % c_.n, column_of(i)); }
  double limit_volts() const { return c_.sheet.weight_code_max * c_.sheet.weight_volts_per_code; }

  // S13, with this group's modulators at their peaks.
  Status scan() {
    Probe& probe = c_.probe;
    probe.begin(2 * kLevels);
    for (std::uint32_t state = 0; state < 2 * kLevels; ++state) {
      const std::uint32_t level = std::min(state, 2 * kLevels - 1 - state);
      for (std::uint32_t top = 0; top < count_; top += c_.n) {
        const std::uint32_t column = column_of(top);
        probe.input(state, 0, column) =
            c_.input_code(c_.modulator(probe.lane, 0, column).peak_volts);
        for (std::uint32_t row = 0; row < c_.n; ++row) {
          probe.weight(state, row, column) = c_.weight_code(sweeps_[top + row].volts(level));
        }
      }
    }
    return probe.read_columns();
  }

  Status scan_locally(double margin) {
    for (std::uint32_t i = 0; i < count_; ++i) {
      const DeviceRecord& known = cell(i);
      const double extra_volts = margin * known.v_pi_volts;
      sweeps_[i] = {std::max(known.valley_volts - extra_volts, -limit_volts()),
                    std::min(known.peak_volts + extra_volts, limit_volts()), kLevels};
    }
    return scan();
  }

  // S14 and S15.
  Trace trace(std::uint32_t i) const {
    const std::uint32_t row = i % c_.n;
    c_.probe.select(column_of(i));
    Trace t{sweeps_[i], {}, {}, 0};
    for (std::uint32_t port = 0; port < 2; ++port) {
      double* mean = t.ports[port];
      const double sign = port == 0 ? 1 : -1;
      for (std::uint32_t m = 0; m < kLevels; ++m) {
        const double up = c_.probe.port(port, m, row);
        const double down = c_.probe.port(port, 2 * kLevels - 1 - m, row);
        mean[m] = (up + down) / 2;
        t.direction_difference += sign * (up - down) / (2 * kLevels);
      }
      const auto [low, high] = std::minmax_element(mean, mean + kLevels);
      for (std::uint32_t m = 0; m < kLevels; ++m) {
        const double share = *high > *low ? (mean[m] - *low) / (*high - *low) : 0;
        t.level[m] += (port == 0 ? share : 1 - share) / 2;
      }
    }
    c_.context.hal.charge(cost::kFitPoint * kLevels * cost::kFitsForVPi);
    return t;
  }

  // The rules that a branch must pass.
  DeviceRecord judge(const Trace& t, const Fringe& fringe) const {
    DeviceRecord record{};
    record.v_pi_volts = fringe.v_pi_volts;
    record.valley_volts = fringe.valley_volts();
    record.peak_volts = fringe.peak_volts();
    const double plus = 2 * fit_fringe(t.sweep, t.ports[0], fringe.v_pi_volts).amplitude;
    const double minus = 2 * fit_fringe(t.sweep, t.ports[1], fringe.v_pi_volts).amplitude;
    record.contrast = (plus + minus) / 2;
    if (std::min(plus, minus) < std::max(kLeastPortSpan, 3 * c_.noise()) || fringe.amplitude == 0) {
      record.outcome = Outcome::kNoContrast;
      return record;
    }
    const double span = 2 * fringe.amplitude;
    const double noise = c_.noise() / record.contrast;
    record.fit_residual = fringe.residual / span;
    record.direction_residual = t.direction_difference / record.contrast;

    double lowest = 1, highest = 0, reversal = 0;
    for (std::uint32_t m = 0; m < kLevels; ++m) {
      const double volts = t.sweep.volts(m);
      if (volts < record.valley_volts || volts > record.peak_volts) continue;
      lowest = std::min(lowest, t.level[m]);
      highest = std::max(highest, t.level[m]);
      reversal = std::max(reversal, highest - t.level[m]);
    }
    if (record.fit_residual > kWorstResidual + 2 * noise) {
      record.outcome = Outcome::kBadFit;
    } else if (record.valley_volts < -limit_volts() || record.peak_volts > limit_volts() ||
               highest - lowest < (kLeastCoverage - 2 * noise) * span) {
      record.outcome = Outcome::kOutOfRange;
    } else if (reversal > (kWorstReversal + 4 * noise) * span) {
      record.outcome = Outcome::kNotMonotonic;
    }
    return record;
  }

  // The branch near the known one. Vπ stays that of the wide scan, which saw more of the curve;
  // the local extrema only have to agree with it.
  DeviceRecord fit_locally(std::uint32_t i) const {
    const DeviceRecord& known = cell(i);
    const double v_pi = known.v_pi_volts;
    const Trace t = trace(i);
    DeviceRecord record = judge(
        t, fit_fringe(t.sweep, t.level, v_pi).nearest((known.valley_volts + known.peak_volts) / 2));
    const double separation = fit_fringe(t.sweep, t.level, v_pi / 2, v_pi * 2).v_pi_volts;
    if (usable(record.outcome) &&
        std::abs(separation / v_pi - 1) > kSeparationMargin + 4 * c_.noise() / record.contrast) {
      record.outcome = Outcome::kBadFit;
    }
    return record;
  }

  void update_anchored(std::uint32_t i) {
    DeviceRecord& known = cell(i);
    if (!usable(known.outcome)) return;
    const DeviceRecord fresh = fit_locally(i);
    const double shift = std::abs(fresh.valley_volts - known.valley_volts) / known.v_pi_volts;
    if (!usable(fresh.outcome) || shift > kLostShift) {
      known.outcome = Outcome::kOutOfRange;
    } else if (shift > kAnchoredMargin) {
      known.outcome = Outcome::kRestored;
    } else {
      known = fresh;
    }
  }

  // A wide scan and then a local one, for the cells that have no branch. All periods of a cell
  // have the same contrast, so the one nearest to 0 V is taken, where dispersion does least harm.
  Status find_lost_branches() {
    const Arena::Scope scratch(c_.context.arena);
    bool* lost = c_.context.arena.take<bool>(count_);
    if (lost == nullptr) return Status::kOutOfMemory;
    for (std::uint32_t i = 0; i < count_; ++i) lost[i] = !usable(cell(i).outcome);
    if (std::count(lost, lost + count_, true) == 0) return Status::kOk;

    const double nominal = c_.sheet.weight_v_pi_volts;
    const double reach = std::min(kWideReach * nominal, limit_volts());
    std::fill_n(sweeps_, count_, Sweep{-reach, reach, kLevels});
    ZEN2_TRY(scan());
    for (std::uint32_t i = 0; i < count_; ++i) {
      if (!lost[i]) continue;
      const Trace t = trace(i);
      cell(i) = judge(t, fit_fringe(t.sweep, t.level, nominal / 2, nominal * 2));
    }
    ZEN2_TRY(scan_locally(kLocalMargin));
    for (std::uint32_t i = 0; i < count_; ++i) {
      if (!lost[i] || !usable(cell(i).outcome)) continue;
      cell(i) = fit_locally(i);
      if (c_.anchored() && usable(cell(i).outcome)) cell(i).outcome = Outcome::kRescanned;
    }
    return Status::kOk;
  }

  Calibrator& c_;
  std::uint32_t layer_;
  std::uint32_t first_column_;
  std::uint32_t count_;
  Sweep* sweeps_;  // [cell]
};

}  // namespace

Status find_cell_branches(Calibrator& c, std::uint32_t layer) {
  const Arena::Scope scratch(c.context.arena);
  auto* sweeps = c.context.arena.take<Sweep>(c.probe.columns_at_once() * c.n);
  if (sweeps == nullptr) return Status::kOutOfMemory;
  c.context.driver.set_rail_levels(1, 0);
  c.rest(layer * c.sheet.pairs, Calibrator::Cells::kUnknown);
  ZEN2_TRY(c.adapt_to_noise(true));
  for (std::uint32_t column = 0; column < c.n; column += c.probe.columns_at_once()) {
    ZEN2_TRY(Group(c, layer, column, sweeps).calibrate());
    c.context.system.show_progress(0.25 + 0.4 * (layer * c.n + column) / (c.sheet.layers * c.n));
  }
  c.context.driver.set_rail_levels(1, 1);
  return reject_faint(c.context, &c.cell(layer, 0, 0), c.n * c.n);
}

}  // namespace zen2::firmware
