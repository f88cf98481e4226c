#pragma once

#include <cstdint>

#include "zen2/firmware/calibration/records.h"
#include "zen2/firmware/jobs/job.h"

namespace zen2::firmware {

enum class CalibrationPhase {
  kSetUp,
  kBias,
  kCells,
  kLaser,
  kInputs,
  kDetectors,
  kRefinement,
  kEqualizer,
  kDriftCheck
};

// The protocol of S1.4. The host provides every array, and the job leaves the result in them and
// in the accelerator.
struct CalibrationJob {
  static constexpr JobKind kKind = JobKind::kCalibrate;

  enum class Mode : std::uint32_t {
    kFull,
    kAnchored,  // starts from the records in the arrays and keeps to their branches
    kLoad,      // only writes what the arrays hold to the accelerator
    // These two need the arrays to be in the accelerator already.
    kMark,  // reads the test products into `marks`
    kKeep,  // reads them again, and recalibrates what has moved, as kAnchored does
  };
  static constexpr std::uint32_t kTestProducts = 4;
  struct Parts {
    bool cells;   // with the lasers' wavelengths
    bool inputs;  // the modulators, with the lasers' power
  };
  Mode mode;

  float light_level;
  float readout_noise;  // RMS, in products
  std::uint32_t averages;

  Ref<DeviceRecord> cells;       // [layer][row][column]
  Ref<DeviceRecord> modulators;  // [lane][rail][column]
  Ref<RowRecord> rows;           // [lane][row]
  Ref<LaneRecord> lanes;
  Ref<GroupRecord> groups;  // [layer][column]

  // As LOAD_TABLE takes them.
  Ref<float> input_table, weight_table, row_table, bias_table;
  Ref<std::uint32_t> rows_disabled, columns_disabled;  // N flags each

  // [lane][row], or no address. Only conditioning needs it; in any mode, firmware then trains it
  // unless it is given one to load.
  Ref<EqualizerRecord> equalizer_table{};
  bool has_equalizer = false;

  bool both_rails = false;  // in the refinement

  // Errors here are the RMS that drift adds to a readout of uniform operands, in products.
  Ref<float> marks{};  // [lane][test product][row]
  float tolerated_error = 0;
  // What kKeep found and did.
  float cell_error = 0, input_error = 0;
  Parts renewed{};
};

Status run_job(Context& context, CalibrationJob& job);

}  // namespace zen2::firmware
