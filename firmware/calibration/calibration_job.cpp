#include "zen2/firmware/calibration/calibration_job.h"

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"

namespace zen2::firmware {
namespace {

constexpr float kSaturationMargin = 1.25F;

Status load_analog_settings(Context& context, const CalibrationJob& job) {
  Driver& driver = context.driver;
  driver.set_light_level(job.light_level);
  for (std::uint32_t lane = 0; lane < driver.sheet().lanes(); ++lane) {
    driver.tune_laser(lane, 1, context.at(job.lanes)[lane].laser_tune);
  }
  return driver.load_table(regs::Table::kBias, context.at(job.bias_table));
}

Status load_tables(Context& context, const CalibrationJob& job) {
  Driver& driver = context.driver;
  driver.disable_channels(context.at(job.rows_disabled), context.at(job.columns_disabled));
  ZEN2_TRY(driver.load_table(regs::Table::kInput, context.at(job.input_table)));
  ZEN2_TRY(driver.load_table(regs::Table::kWeight, context.at(job.weight_table)));
  return driver.load_table(regs::Table::kRow, context.at(job.row_table));
}

Status set_up_equalizer(Context& context, CalibrationJob& job) {
  const bool wanted = context.conditioning.equalizer || context.conditioning.offsets;
  if (!wanted || job.equalizer_table.address == 0) return Status::kOk;
  if (!job.has_equalizer) {
    context.system.enter_phase(CalibrationPhase::kEqualizer);
    ZEN2_TRY(train_equalizer(context, job));
    context.system.enter_phase(CalibrationPhase::kSetUp);
    job.has_equalizer = true;
  }
  return context.driver.load_table(regs::Table::kEqualizer, &context.at(job.equalizer_table)->gain);
}

// Clears what is measured anew, and takes the detector trims out of the way of raw readings.
Status set_up(Calibrator& c, CalibrationJob::Parts parts) {
  Context& context = c.context;
  CalibrationJob& job = c.job;
  const std::uint32_t lanes = c.sheet.lanes();
  job.light_level = std::min(1.0F, c.sheet.saturation_products / (kSaturationMargin * c.n));
  if (!c.anchored()) {
    std::fill_n(context.at(job.modulators), lanes * 2 * c.n, DeviceRecord{});
    std::fill_n(context.at(job.bias_table), lanes * 2 * c.n, 0.0F);
    std::fill_n(context.at(job.lanes), lanes, LaneRecord{});
    std::fill_n(context.at(job.rows), lanes * c.n, RowRecord{});
    std::fill_n(context.at(job.row_table), lanes * c.n * 3, 0.0F);
  }
  for (std::uint32_t i = 0; i < lanes * c.n; ++i) context.at(job.rows)[i].outcome = Outcome::kOk;
  if (parts.cells) std::fill_n(context.at(job.groups), c.sheet.layers * c.n, GroupRecord{});
  std::fill_n(context.at(job.rows_disabled), c.n, 0);
  std::fill_n(context.at(job.columns_disabled), c.n, 0);

  const Arena::Scope scratch(context.arena);
  auto* no_trims = context.arena.take<float>(lanes * c.n * 3);
  if (context.arena.exhausted()) return Status::kOutOfMemory;
  std::fill_n(no_trims, lanes * c.n * 3, 0.0F);
  ZEN2_TRY(context.driver.load_table(regs::Table::kRow, no_trims));
  return load_analog_settings(context, job);
}

Status calibrate(Calibrator& c, CalibrationJob::Parts parts) {
  using Step = Status (*)(Calibrator&, std::uint32_t);
  const auto run = [&c](CalibrationPhase phase, Step step, std::uint32_t count) {
    c.context.system.enter_phase(phase);
    for (std::uint32_t i = 0; i < count; ++i) ZEN2_TRY(step(c, i));
    return Status::kOk;
  };
  const std::uint32_t lanes = c.sheet.lanes();
  const std::uint32_t layers = c.sheet.layers;
  ZEN2_TRY(set_up(c, parts));
  if (parts.inputs) ZEN2_TRY(run(CalibrationPhase::kBias, find_biases, lanes));
  if (parts.cells) ZEN2_TRY(run(CalibrationPhase::kCells, find_cell_branches, layers));
  ZEN2_TRY(choose_channels(c));
  if (parts.cells) ZEN2_TRY(run(CalibrationPhase::kLaser, trim_laser, lanes));
  // The weight tables need the cells and the modulators as they were measured in the same light.
  ZEN2_TRY(run(CalibrationPhase::kInputs, measure_input_curves, lanes));
  ZEN2_TRY(choose_channels(c));
  for (std::uint32_t lane = 0; lane < lanes; ++lane) build_input_tables(c, lane);
  for (std::uint32_t layer = 0; layer < layers && parts.cells; ++layer)
    build_weight_tables(c, layer);
  ZEN2_TRY(run(CalibrationPhase::kDetectors, normalize_detectors, lanes));
  ZEN2_TRY(choose_channels(c));
  // From here on, raw readings have the ports balanced.
  ZEN2_TRY(c.context.driver.load_table(regs::Table::kRow, c.context.at(c.job.row_table)));
  ZEN2_TRY(run(CalibrationPhase::kDetectors, measure_offsets, lanes));
  if (parts.cells) ZEN2_TRY(run(CalibrationPhase::kRefinement, refine_weight_tables, layers));
  c.context.system.enter_phase(CalibrationPhase::kSetUp);
  c.job.has_equalizer = false;
  return Status::kOk;
}

Status keep_calibrated(Calibrator& c) {
  CalibrationJob& job = c.job;
  DriftWatch watch(c);
  if (c.context.arena.exhausted()) return Status::kOutOfMemory;
  if (job.marks.address == 0) return Status::kBadJob;
  job.renewed = {};
  if (job.mode == CalibrationJob::Mode::kMark) return watch.mark({true, true});
  ZEN2_TRY(watch.check());
  const float error =
      std::sqrt(job.cell_error * job.cell_error + job.input_error * job.input_error);
  if (error <= job.tolerated_error) return Status::kOk;
  // What is left may use a quarter of the tolerated variance.
  job.renewed = {job.cell_error > job.tolerated_error / 2,
                 job.input_error > job.tolerated_error / 2};
  ZEN2_TRY(calibrate(c, job.renewed));
  return watch.mark(job.renewed);
}

}  // namespace

Status run_job(Context& context, CalibrationJob& job) {
  using Mode = CalibrationJob::Mode;
  if (job.mode == Mode::kLoad) {
    ZEN2_TRY(load_analog_settings(context, job));
  } else if (Calibrator calibrator(context, job);
             job.mode == Mode::kMark || job.mode == Mode::kKeep) {
    ZEN2_TRY(keep_calibrated(calibrator));
    if (!job.renewed.cells && !job.renewed.inputs) return Status::kOk;
  } else {
    ZEN2_TRY(calibrate(calibrator, {true, true}));
  }
  ZEN2_TRY(load_tables(context, job));
  return set_up_equalizer(context, job);
}

}  // namespace zen2::firmware
