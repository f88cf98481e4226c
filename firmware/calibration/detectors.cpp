// The four corners of S22, with all groups lit at once, and from them each row's trims.

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"

namespace zen2::firmware {
namespace {

// A corner is 2 q_x + q_w. The last state has x = 0 and w = 0, in the platform's encoding.
constexpr std::uint32_t kZero = 4;
constexpr std::uint32_t kStates = 5;
constexpr std::uint32_t kRepeats = 8;
constexpr double kLeastSpan = 0.1;

void lay_out_states(Calibrator& c, std::uint32_t lane) {
  c.probe.begin(kStates * kRepeats);
  for (std::uint32_t state = 0; state < kStates * kRepeats; ++state) {
    const std::uint32_t corner = state % kStates;
    for (std::uint32_t column = 0; column < c.n; ++column) {
      for (std::uint32_t rail = 0; rail < 2; ++rail) {
        double level = rail == 0 && corner >= 2 ? 1 : 0;
        if (corner == kZero) level = c.sheet.complementary ? 0.5 : 0;
        c.probe.input(state, rail, column) = c.look_up(c.input_table(lane, rail, column), level);
      }
      for (std::uint32_t row = 0; row < c.n && corner != kZero; ++row) {
        c.probe.weight(state, row, column) =
            c.weight_table(lane / c.sheet.pairs, row, column)[corner % 2 * (c.nodes - 1)];
      }
    }
  }
}

}  // namespace

Status normalize_detectors(Calibrator& c, std::uint32_t lane) {
  const Driver& driver = c.context.driver;
  const float one_column_gain = c.probe.gain;
  c.probe.gain = 1;
  c.rest(lane, Calibrator::Cells::kAtZeroWeight);
  lay_out_states(c, lane);
  ZEN2_TRY(c.probe.read_ports());
  c.probe.gain = one_column_gain;

  for (std::uint32_t row = 0; row < c.n; ++row) {
    double reading[2][kStates] = {};
    for (std::uint32_t port = 0; port < 2; ++port) {
      for (std::uint32_t state = 0; state < kStates * kRepeats; ++state) {
        reading[port][state % kStates] += c.probe.port(port, state, row) / kRepeats;
      }
    }
    const auto corner = [&](int port, int index) {
      return static_cast<float>(reading[port][index] / driver.tile_columns());
    };
    const RowRecord fresh{Outcome::kOk, {corner(0, 0), corner(1, 1)}, {corner(0, 3), corner(1, 2)}};
    const double plus_span = fresh.lit[0] - fresh.dark[0];
    const double minus_span = fresh.lit[1] - fresh.dark[1];
    const bool monotonic = corner(0, 3) > corner(0, 2) && corner(1, 2) > corner(1, 3);
    RowRecord& record = c.context.at(c.job.rows)[lane * c.n + row];
    if (!c.row_in_use(row)) continue;
    if (!monotonic || std::min(plus_span, minus_span) < kLeastSpan) {
      const bool earlier_stands = c.anchored() && record.lit[0] > 0;
      record.outcome = earlier_stands ? Outcome::kRestored : Outcome::kNoContrast;
      continue;
    }
    record = fresh;

    const double balance = (minus_span - plus_span) / (minus_span + plus_span);
    const auto difference = [&](int state) {
      return (1 + balance) * reading[0][state] - (1 - balance) * reading[1][state];
    };
    const double per_product = 2 * driver.tile_columns() / (difference(3) - difference(2));
    c.row_trim(lane, row) = {
        static_cast<float>(per_product * driver.adc_range() / c.sheet.adc_code_max),
        static_cast<float>(per_product * difference(kZero)), static_cast<float>(balance)};
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
