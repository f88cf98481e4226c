#pragma once

#include <cstddef>
#include <cstdint>

#include "zen2/firmware/calibration/calibration_job.h"
#include "zen2/firmware/calibration/fringe.h"
#include "zen2/firmware/calibration/probe.h"

namespace zen2::firmware {

// What the steps of a calibration share: the job's arrays by index, and the probe.
struct Calibrator {
  Calibrator(Context& firmware, CalibrationJob& calibration);

  Context& context;
  CalibrationJob& job;
  const DataSheet& sheet;
  const std::uint32_t n;
  const std::uint32_t nodes;
  Probe probe;
  double wanted_averages = 1;
  double full_range_noise = 0;  // of one reading at gain 1

  bool anchored() const { return job.mode != CalibrationJob::Mode::kFull; }
  // Of one averaged reading.
  double noise() const;

  DeviceRecord& cell(std::uint32_t layer, std::uint32_t row, std::uint32_t column) const {
    return context.at(job.cells)[(layer * n + row) * n + column];
  }
  DeviceRecord& modulator(std::uint32_t lane, std::uint32_t rail, std::uint32_t column) const {
    return context.at(job.modulators)[(lane * 2 + rail) * n + column];
  }
  float* weight_table(std::uint32_t layer, std::uint32_t row, std::uint32_t column) const {
    return context.at(job.weight_table) + std::size_t{(layer * n + row) * n + column} * nodes;
  }
  float* input_table(std::uint32_t lane, std::uint32_t rail, std::uint32_t column) const {
    return context.at(job.input_table) + std::size_t{(lane * 2 + rail) * n + column} * nodes;
  }
  float& bias_code(std::uint32_t lane, std::uint32_t rail, std::uint32_t column) const {
    return context.at(job.bias_table)[(lane * 2 + rail) * n + column];
  }
  struct RowTrim {
    float scale, offset, balance;
  };
  RowTrim& row_trim(std::uint32_t lane, std::uint32_t row) const {
    return context.at(Ref<RowTrim>{job.row_table.address})[lane * n + row];
  }
  // From the probe's nominal products to calibrated ones.
  double row_gain(std::uint32_t lane, std::uint32_t row) const {
    return 1.0 * row_trim(lane, row).scale * sheet.adc_code_max / context.driver.adc_range();
  }
  bool row_in_use(std::uint32_t row) const { return context.at(job.rows_disabled)[row] == 0; }
  bool column_in_use(std::uint32_t column) const {
    return context.at(job.columns_disabled)[column] == 0;
  }

  float weight_code(double volts) const { return volts / sheet.weight_volts_per_code; }
  float input_code(double volts) const { return volts / sheet.input_volts_per_code; }
  // As the controller reads a table.
  float look_up(const float* table, double level) const;

  // Turns the probe to a lane, with every modulator dark and every cell at 0 V or at weight 0.
  enum class Cells { kUnknown, kAtZeroWeight };
  void rest(std::uint32_t lane, Cells cells);
  // Measures the readout noise and sets the averaging to suit it. With `one_column`, or for a
  // coarse ADC, the gain first rises to suit the light that there is.
  Status adapt_to_noise(bool one_column);
  // A reading that is summed over the rows needs less averaging.
  enum class Rows { kEach, kSummed };
  void average_for(Rows rows);
};

// The steps, in their order.
Status find_biases(Calibrator& c, std::uint32_t lane);
Status find_cell_branches(Calibrator& c, std::uint32_t layer);
Status choose_channels(Calibrator& c);
Status trim_laser(Calibrator& c, std::uint32_t lane);
Status measure_input_curves(Calibrator& c, std::uint32_t lane);
void build_input_tables(Calibrator& c, std::uint32_t lane);
void build_weight_tables(Calibrator& c, std::uint32_t layer);
Status normalize_detectors(Calibrator& c, std::uint32_t lane);
Status measure_offsets(Calibrator& c, std::uint32_t lane);
Status refine_weight_tables(Calibrator& c, std::uint32_t layer);
Status train_equalizer(Context& context, const CalibrationJob& job);

// Test products that drift moves, against what they read after the last calibration.
class DriftWatch {
 public:
  // Takes its buffers from the arena.
  explicit DriftWatch(Calibrator& calibrator);

  // Reads them, and sets the job's estimates of the drift's errors.
  Status check();
  // Reads them after a calibration. The parts that it left out keep the drift that check() saw.
  Status mark(CalibrationJob::Parts renewed);

 private:
  Status read(float* readings);

  Calibrator& c_;
  std::size_t count_;
  float* before_;  // [lane][test][row], as are the next and the job's marks
  float* after_;
};

// Fails those of `count` devices whose contrast is far below that of the others.
Status reject_faint(Context& context, DeviceRecord* devices, std::size_t count);

}  // namespace zen2::firmware
