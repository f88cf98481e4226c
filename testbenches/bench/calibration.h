#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "zen2/firmware/calibration/calibration_job.h"
#include "zen2/models/physics/kernels.h"
#include "zen2/testbenches/bench/bench.h"

namespace zen2::bench {

inline constexpr std::size_t kTableNodes = models::kernels::kTableNodes;

// The host's copy of a CalibrationJob's arrays.
struct Calibration {
  // Empty records for a platform.
  explicit Calibration(const models::AcceleratorConfig& config);

  std::size_t size;
  float light_level = 1;
  float readout_noise = 0;
  std::uint32_t averages = 0;
  std::vector<firmware::DeviceRecord> cells, modulators;
  std::vector<firmware::RowRecord> rows;
  std::vector<firmware::LaneRecord> lanes;
  std::vector<firmware::GroupRecord> groups;
  std::vector<float> input_table, weight_table, row_table, bias_table;
  std::vector<std::uint32_t> rows_disabled, columns_disabled;
  std::vector<firmware::EqualizerRecord> equalizer;  // empty until conditioning has needed it

  // The hardware settings that came after the file that it was read from.
  std::set<std::string> later_settings;

  // The rest is not stored. CalibrationJob gives the meanings.
  bool both_rails = false;
  std::vector<float> marks;
  float tolerated_error = 0, cell_error = 0, input_error = 0;
  firmware::CalibrationJob::Parts renewed{};

  // The channels that tiles use.
  std::vector<std::uint32_t> rows_in_use() const;
  std::vector<std::uint32_t> columns_in_use() const;
};

// Has the firmware make, renew, watch or load the calibration.
platforms::Run run_calibration(Bench& bench, Calibration& calibration,
                               firmware::CalibrationJob::Mode mode, bool recorded);

// Where it cannot, run_calibration() warns.
bool can_calibrate_with_adcs(const models::AcceleratorConfig& config);

const std::vector<std::string>& outcome_names();  // by firmware::Outcome

}  // namespace zen2::bench
