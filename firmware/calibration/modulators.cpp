// The input modulators: their bias points, and then their curves (S21).

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"
#include "zen2/firmware/driver/costs.h"

namespace zen2::firmware {
namespace {

constexpr std::uint32_t kDrivePoints = 32;
constexpr int kBiasPasses = 2;           // the second mends what the nominal efficiency left
constexpr double kLeastContrast = 0.02;  // before the laser is trimmed, light may be scarce
constexpr double kWorstCurveResidual = 0.05;

double wanted_centre_volts(const DataSheet& sheet, double v_pi_volts) {
  return sheet.null_bias ? v_pi_volts / 2 : 0;
}

// Somewhat more than a half-wave, as far as the DAC reaches.
Sweep drive_sweep(const DataSheet& sheet) {
  const double centre = wanted_centre_volts(sheet, sheet.input_v_pi_volts);
  const double reach = 0.8 * sheet.input_v_pi_volts;
  return {std::max<double>(centre - reach, sheet.input_code_min * sheet.input_volts_per_code),
          std::min<double>(centre + reach, sheet.input_code_max * sheet.input_volts_per_code),
          kDrivePoints};
}

void begin_sweep(Calibrator& c, std::uint32_t rail, std::uint32_t column) {
  const Sweep sweep = drive_sweep(c.sheet);
  c.probe.begin(kDrivePoints, Probe::Weights::kSteady);
  for (std::uint32_t i = 0; i < kDrivePoints; ++i) {
    c.probe.input(i, rail, column) = c.input_code(sweep.volts(i));
  }
}

Fringe fit_curve(Calibrator& c, const double* readings) {
  const double nominal = c.sheet.input_v_pi_volts;
  const Fringe fringe = fit_fringe(drive_sweep(c.sheet), readings, 0.6 * nominal, 1.6 * nominal);
  c.context.hal.charge(cost::kFitPoint * kDrivePoints * cost::kFitsForVPi);
  return fringe.nearest(wanted_centre_volts(c.sheet, fringe.v_pi_volts));
}

DeviceRecord judge(const Calibrator& c, const Fringe& fringe, double noise) {
  const Sweep reach = drive_sweep(c.sheet);
  DeviceRecord record{};
  record.v_pi_volts = fringe.v_pi_volts;
  record.valley_volts = std::clamp(fringe.valley_volts(), reach.first_volts, reach.last_volts);
  record.peak_volts = std::clamp(fringe.peak_volts(), reach.first_volts, reach.last_volts);
  record.contrast = fringe.at(record.peak_volts) - fringe.at(record.valley_volts);
  if (record.contrast < std::max(kLeastContrast, 3 * noise)) {
    record.outcome = Outcome::kNoContrast;
    return record;
  }
  record.fit_residual = fringe.residual / record.contrast;
  if (fringe.residual > kWorstCurveResidual * record.contrast + 3 * noise) {
    record.outcome = Outcome::kBadFit;
  }
  return record;
}

// The sum of both ports does not depend on the cells, so this works before they are known.
Status find_bias(Calibrator& c, std::uint32_t lane, std::uint32_t rail, std::uint32_t column) {
  begin_sweep(c, rail, column);
  ZEN2_TRY(c.probe.read_ports());
  double light[kDrivePoints] = {};
  for (std::uint32_t i = 0; i < kDrivePoints; ++i) {
    for (std::uint32_t row = 0; row < c.n; ++row) light[i] += c.probe.total(i, row) / c.n;
  }
  Fringe fringe = fit_curve(c, light);

  // Move the branch to where the DAC can reach it.
  const DataSheet& sheet = c.sheet;
  const double wanted_volts = wanted_centre_volts(sheet, fringe.v_pi_volts);
  const double bias_per_drive = sheet.weight_v_pi_volts / sheet.input_v_pi_volts;
  float& code = c.bias_code(lane, rail, column);
  const double limit = sheet.weight_code_max;
  const double moved = c.weight_code((fringe.centre_volts - wanted_volts) * bias_per_drive);
  const double new_code = std::round(std::clamp(code + moved, -limit, limit));
  fringe.centre_volts -= (new_code - code) * sheet.weight_volts_per_code / bias_per_drive;
  DeviceRecord& record = c.modulator(lane, rail, column);
  record = judge(c, fringe, c.noise() * std::sqrt(2.0 / c.n));
  if (record.outcome != Outcome::kNoContrast) code = new_code;
  return Status::kOk;
}

}  // namespace

Status find_biases(Calibrator& c, std::uint32_t lane) {
  Driver& driver = c.context.driver;
  for (int pass = 0; pass < kBiasPasses; ++pass) {
    for (std::uint32_t rail = 0; rail < 2; ++rail) {
      driver.set_rail_levels(rail == 0, rail == 1);
      c.rest(lane, Calibrator::Cells::kUnknown);
      ZEN2_TRY(c.adapt_to_noise(pass > 0));
      c.average_for(Calibrator::Rows::kSummed);
      // The first pass only has to come near, and a large core's is the noisiest step of all.
      if (pass == 0 && c.probe.large()) c.probe.averages = (c.probe.averages + 3) / 4;
      for (std::uint32_t column = 0; column < c.n; ++column) {
        ZEN2_TRY(find_bias(c, lane, rail, column));
      }
      ZEN2_TRY(reject_faint(c.context, &c.modulator(lane, rail, 0), c.n));
    }
    ZEN2_TRY(driver.load_table(regs::Table::kBias, &c.bias_code(0, 0, 0)));
  }
  driver.set_rail_levels(1, 1);
  return Status::kOk;
}

Status measure_input_curves(Calibrator& c, std::uint32_t lane) {
  const std::uint32_t layer = lane / c.sheet.pairs;
  const std::uint32_t rows = c.context.driver.tile_rows();
  c.rest(lane, Calibrator::Cells::kUnknown);
  c.average_for(Calibrator::Rows::kSummed);
  for (std::uint32_t rail = 0; rail < 2; ++rail) {
    for (std::uint32_t column = 0; column < c.n; ++column) {
      if (!c.column_in_use(column)) continue;
      // The weight is +1 for the positive rail and −1 for the negative, so both read positive.
      begin_sweep(c, rail, column);
      for (std::uint32_t row = 0; row < c.n; ++row) {
        const DeviceRecord& cell = c.cell(layer, row, column);
        const float code = c.weight_code(rail == 0 ? cell.peak_volts : cell.valley_volts);
        for (std::uint32_t i = 0; i < kDrivePoints; ++i) c.probe.weight(i, row, column) = code;
      }
      ZEN2_TRY(c.probe.read_difference());
      double signal[kDrivePoints] = {};
      for (std::uint32_t i = 0; i < kDrivePoints; ++i) {
        for (std::uint32_t row = 0; row < c.n; ++row) {
          if (c.row_in_use(row)) signal[i] += c.probe.difference(i, row) / rows;
        }
      }
      c.modulator(lane, rail, column) = judge(c, fit_curve(c, signal), c.noise() / std::sqrt(rows));
    }
  }
  c.average_for(Calibrator::Rows::kEach);
  return reject_faint(c.context, &c.modulator(lane, 0, 0), 2 * c.n);
}

}  // namespace zen2::firmware
