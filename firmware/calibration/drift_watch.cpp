// Four test products, each where its devices are most sensitive to a phase: every weight at 0 under
// one rail's full light, and cells at their extrema, where their own drift hardly shows, under one
// rail's half light.

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"
#include "zen2/firmware/driver/costs.h"

namespace zen2::firmware {
namespace {

constexpr std::uint32_t kTests = CalibrationJob::kTestProducts;  // 2 × (of the inputs) + rail
constexpr std::uint32_t kTestLoads = 4;  // of each, since the weight DACs' noise lasts for a load
constexpr std::uint32_t kTestAverages = 256;

// The mean squares of a readout's error on uniform operands, for each of a test's. A cell's phase δ
// moves its test by δ and a product by δx√(1 − w²); a modulator's moves them by δ/2 and δw√(x −
// x²).
constexpr double kErrorPerTest = 2.0 / 9;
// A phase δ between the rails moves the sum of two tests by Nδ, and every sum by πNδ/16.
constexpr double kErrorPerCommonShift = kPi * kPi / 256;

void lay_out_tests(Calibrator& c, std::uint32_t lane) {
  c.rest(lane, Calibrator::Cells::kAtZeroWeight);
  c.probe.begin(kTests * kTestLoads);
  for (std::uint32_t state = 0; state < kTests * kTestLoads; ++state) {
    const std::uint32_t rail = state % 2;
    const bool of_inputs = state % kTests >= 2;
    std::uint64_t bits = 1;
    for (std::uint32_t column = 0; column < c.n; ++column) {
      c.probe.input(state, rail, column) =
          c.look_up(c.input_table(lane, rail, column), of_inputs ? 0.5 : 1);
      for (std::uint32_t row = 0; row < c.n && of_inputs; ++row) {
        bits = bits * 6364136223846793005 + 1442695040888963407;  // Knuth's MMIX generator
        const DeviceRecord& cell = c.cell(lane / c.sheet.pairs, row, column);
        c.probe.weight(state, row, column) =
            c.weight_code(bits >> 63 != 0 ? cell.peak_volts : cell.valley_volts);
      }
    }
  }
  c.context.hal.charge(cost::kStateCode * kTests * kTestLoads * c.n * c.n / 2);
}

}  // namespace

DriftWatch::DriftWatch(Calibrator& calibrator)
    : c_(calibrator),
      count_(std::size_t{c_.sheet.lanes()} * kTests * c_.n),
      before_(c_.context.arena.take<float>(count_)),
      after_(c_.context.arena.take<float>(count_)) {}

Status DriftWatch::read(float* readings) {
  c_.context.system.enter_phase(CalibrationPhase::kDriftCheck);
  Probe& probe = c_.probe;
  probe.averages = kTestAverages;
  probe.gain_steps = 1;
  // The largest tests have a deviation of √N / 2.
  const double range = 2 * std::sqrt(1.0 * c_.n) + 4 * c_.job.readout_noise;
  probe.gain = std::clamp(c_.context.driver.adc_range() / range, 1.0, 4096.0);
  std::fill_n(readings, count_, 0.0F);
  for (std::uint32_t lane = 0; lane < c_.sheet.lanes(); ++lane) {
    lay_out_tests(c_, lane);
    ZEN2_TRY(probe.read_difference());
    for (std::uint32_t state = 0; state < kTests * kTestLoads; ++state) {
      float* rows = readings + (lane * kTests + state % kTests) * c_.n;
      for (std::uint32_t row = 0; row < c_.n; ++row) {
        if (!c_.row_in_use(row)) continue;
        rows[row] += probe.difference(state, row) * c_.row_gain(lane, row) / kTestLoads;
      }
    }
  }
  c_.context.system.enter_phase(CalibrationPhase::kSetUp);
  return Status::kOk;
}

Status DriftWatch::check() {
  ZEN2_TRY(read(before_));
  const float* marks = c_.context.at(c_.job.marks);
  const double rows = c_.context.driver.tile_rows();
  c_.job.cell_error = c_.job.input_error = 0;
  for (std::uint32_t lane = 0; lane < c_.sheet.lanes(); ++lane) {
    double squares[2] = {};  // of the cells' tests, and of the inputs'
    double common = 0;
    for (std::uint32_t i = 0; i < kTests * c_.n; ++i) {
      const double moved = before_[lane * kTests * c_.n + i] - marks[lane * kTests * c_.n + i];
      const std::uint32_t part = i / (2 * c_.n);
      squares[part] += moved * moved / (2 * rows);
      if (part == 0) common += moved / rows;
    }
    const double cells = kErrorPerTest * squares[0] + kErrorPerCommonShift * common * common;
    c_.job.cell_error = std::max<float>(c_.job.cell_error, std::sqrt(cells));
    c_.job.input_error = std::max<float>(c_.job.input_error, std::sqrt(kErrorPerTest * squares[1]));
  }
  return Status::kOk;
}

Status DriftWatch::mark(CalibrationJob::Parts renewed) {
  ZEN2_TRY(read(after_));
  float* marks = c_.context.at(c_.job.marks);
  for (std::size_t i = 0; i < count_; ++i) {
    const bool fresh = i / c_.n % kTests < 2 ? renewed.cells : renewed.inputs;
    marks[i] = after_[i] - (fresh ? 0 : before_[i] - marks[i]);
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
