// Trims the second laser until the cells see the two wavelengths π apart.

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"

namespace zen2::firmware {
namespace {

constexpr int kMostTrims = 4;
constexpr std::uint32_t kMostGroups = 16;  // enough cells for their own errors to average out

// From each cell's valley, centre and peak: how far one rail's fringe is from the table's.
Status measure_phase(Calibrator& c, std::uint32_t lane, std::uint32_t rail, double& phase_rad) {
  double sine = 0;
  double cosine = 0;
  for (std::uint32_t column = 0, groups = 0; column < c.n && groups < kMostGroups; ++column) {
    if (!c.column_in_use(column)) continue;
    ++groups;
    c.probe.begin(3);
    for (std::uint32_t i = 0; i < 3; ++i) {
      c.probe.input(i, rail, column) = c.input_code(c.modulator(lane, rail, column).peak_volts);
      for (std::uint32_t row = 0; row < c.n; ++row) {
        const DeviceRecord& cell = c.cell(lane / c.sheet.pairs, row, column);
        c.probe.weight(i, row, column) = c.weight_code(cell.valley_volts + i * cell.v_pi_volts / 2);
      }
    }
    ZEN2_TRY(c.probe.read_difference());
    for (std::uint32_t row = 0; row < c.n; ++row) {
      if (!c.row_in_use(row)) continue;
      const double valley = c.probe.difference(0, row);
      const double peak = c.probe.difference(2, row);
      sine += c.probe.difference(1, row) - (peak + valley) / 2;
      cosine += (peak - valley) / 2;
    }
  }
  phase_rad = std::atan2(sine, cosine);
  return Status::kOk;
}

}  // namespace

Status trim_laser(Calibrator& c, std::uint32_t lane) {
  LaneRecord& record = c.context.at(c.job.lanes)[lane];
  c.rest(lane, Calibrator::Cells::kUnknown);
  double first_rad = 0;
  ZEN2_TRY(measure_phase(c, lane, 0, first_rad));
  for (int trim = 0;; ++trim) {
    double second_rad = 0;
    ZEN2_TRY(measure_phase(c, lane, 1, second_rad));
    record.phase_error_rad = std::remainder(second_rad - first_rad - kPi, 2 * kPi);
    const double limit = c.sheet.laser_tune_max;
    const double steps = std::round(record.phase_error_rad / c.sheet.radians_per_tune);
    if (steps == 0 || trim == kMostTrims) return Status::kOk;
    record.laser_tune = std::clamp(record.laser_tune - steps, -limit, limit);
    c.context.driver.tune_laser(lane, 1, record.laser_tune);
  }
}

}  // namespace zen2::firmware
