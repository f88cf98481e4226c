// The four corners of S22, with all groups lit at once, and from them each row's trims.

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"
#include "zen2/firmware/driver/costs.h"

namespace zen2::firmware {
namespace {

constexpr std::uint32_t kCorners = 4;  // numbered 2 q_x + q_w
constexpr std::uint32_t kRepeats = Probe::kMostStates / kCorners;
constexpr double kLeastSpan = 0.1;

void lay_out_corners(Calibrator& c, std::uint32_t lane) {
  c.probe.begin(kCorners * kRepeats);
  for (std::uint32_t state = 0; state < kCorners * kRepeats; ++state) {
    const std::uint32_t corner = state % kCorners;
    for (std::uint32_t column = 0; column < c.n; ++column) {
      c.probe.input(state, 0, column) = c.input_table(lane, 0, column)[corner / 2 * (c.nodes - 1)];
      for (std::uint32_t row = 0; row < c.n; ++row) {
        c.probe.weight(state, row, column) =
            c.weight_table(lane / c.sheet.pairs, row, column)[corner % 2 * (c.nodes - 1)];
      }
    }
  }
  c.context.hal.charge(cost::kStateCode * Probe::kMostStates * c.n * c.n);
}

}  // namespace

Status normalize_detectors(Calibrator& c, std::uint32_t lane) {
  const Driver& driver = c.context.driver;
  const float one_column_gain = c.probe.gain;
  c.probe.gain = 1;
  c.rest(lane, Calibrator::Cells::kAtZeroWeight);
  lay_out_corners(c, lane);
  ZEN2_TRY(c.probe.read_ports());
  c.probe.gain = one_column_gain;

  for (std::uint32_t row = 0; row < c.n; ++row) {
    double reading[2][kCorners] = {};
    for (std::uint32_t port = 0; port < 2; ++port) {
      for (std::uint32_t state = 0; state < kCorners * kRepeats; ++state) {
        reading[port][state % kCorners] += c.probe.port(port, state, row) / kRepeats;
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
    c.row_trim(lane, row).scale = per_product * driver.adc_range() / c.sheet.adc_code_max;
    c.row_trim(lane, row).balance = balance;
  }
  return Status::kOk;
}

// What x = 0 and w = 0 read as. An error here adds up over the tiles of a row, so it gets a long
// measurement of its own, at high gain.
Status measure_offsets(Calibrator& c, std::uint32_t lane) {
  c.rest(lane, Calibrator::Cells::kAtZeroWeight);
  for (std::uint32_t i = 0; i < 2 * c.n && c.sheet.complementary; ++i) {
    c.probe.resting_input(i / c.n, i % c.n) = c.look_up(c.input_table(lane, i / c.n, i % c.n), 0.5);
  }
  c.probe.begin(Probe::kMostStates);
  ZEN2_TRY(c.probe.read_difference());
  for (std::uint32_t row = 0; row < c.n; ++row) {
    double sum = 0;
    for (std::uint32_t i = 0; i < Probe::kMostStates; ++i) sum += c.probe.difference(i, row);
    c.row_trim(lane, row).offset = sum / Probe::kMostStates * c.row_gain(lane, row);
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
