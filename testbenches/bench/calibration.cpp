#include "zen2/testbenches/bench/calibration.h"

#include <algorithm>
#include <functional>

#include "zen2/models/datapath/receivers.h"
#include "zen2/platforms/platform.h"
#include "zen2/testbenches/bench/warnings.h"

namespace zen2::bench {
namespace {

std::vector<std::uint32_t> channels_in_use(const std::vector<std::uint32_t>& disabled) {
  std::vector<std::uint32_t> channels;
  for (std::uint32_t i = 0; i < disabled.size(); ++i) {
    if (disabled[i] == 0) channels.push_back(i);
  }
  return channels;
}

void suspend_measured_errors(sc_core::sc_object& object, bool suspended) {
  if (auto* receivers = dynamic_cast<models::Receivers*>(&object)) {
    receivers->suspend_measured_errors(suspended);
  }
  for (sc_core::sc_object* child : object.get_child_objects()) {
    suspend_measured_errors(*child, suspended);
  }
}

platforms::Run post_calibration(Bench& bench, Calibration& calibration,
                                firmware::CalibrationJob::Mode mode, bool recorded,
                                bool with_equalizer) {
  const Bench::Scope scope(bench);
  std::vector<std::function<void()>> copies_back;
  const auto lend = [&](auto& values) {
    const auto buffer = bench.copy_in(values);
    copies_back.emplace_back([buffer, &values] { values.assign(buffer.begin(), buffer.end()); });
    return buffer;
  };
  Calibration& c = calibration;
  const bool had_equalizer = !c.equalizer.empty();
  c.equalizer.resize(c.rows.size());
  firmware::CalibrationJob job{mode,
                               c.light_level,
                               c.readout_noise,
                               c.averages,
                               lend(c.cells),
                               lend(c.modulators),
                               lend(c.rows),
                               lend(c.lanes),
                               lend(c.groups),
                               lend(c.input_table),
                               lend(c.weight_table),
                               lend(c.row_table),
                               lend(c.bias_table),
                               lend(c.rows_disabled),
                               lend(c.columns_disabled),
                               lend(c.equalizer),
                               had_equalizer,
                               c.both_rails,
                               lend(c.marks),
                               c.tolerated_error};
  if (!with_equalizer) job.equalizer_table = {};
  platforms::Run run = bench.run(job, {"calibrating", 0, recorded});
  for (const auto& copy_back : copies_back) copy_back();
  if (!job.has_equalizer) c.equalizer.clear();
  c.light_level = job.light_level;
  c.readout_noise = job.readout_noise;
  c.averages = job.averages;
  c.cell_error = job.cell_error;
  c.input_error = job.input_error;
  c.renewed = job.renewed;
  return run;
}

}  // namespace

Calibration::Calibration(const models::AcceleratorConfig& config)
    : size(config.core.size),
      cells(config.all_layers() * size * size),
      modulators(config.lanes() * 2 * size),
      rows(config.lanes() * size),
      lanes(config.lanes()),
      groups(config.all_layers() * size),
      input_table(modulators.size() * kTableNodes),
      weight_table(cells.size() * kTableNodes),
      row_table(rows.size() * 3),
      bias_table(modulators.size()),
      rows_disabled(size),
      columns_disabled(size),
      marks(rows.size() * firmware::CalibrationJob::kTestProducts) {}

std::vector<std::uint32_t> Calibration::rows_in_use() const {
  return channels_in_use(rows_disabled);
}

std::vector<std::uint32_t> Calibration::columns_in_use() const {
  return channels_in_use(columns_disabled);
}

platforms::Run run_calibration(Bench& bench, Calibration& calibration,
                               firmware::CalibrationJob::Mode mode, bool recorded) {
  using Mode = firmware::CalibrationJob::Mode;
  const models::AcceleratorConfig& config = bench.config().accelerator;
  const bool measures = mode == Mode::kFull || mode == Mode::kAnchored;
  if (measures && !can_calibrate_with_adcs(config)) {
    warn(
        "calibration cannot work with ADCs of under 4 bits: their steps are as large as the "
        "product "
        "that it measures, so its tables are wrong by several times the ADCs' own error");
  }
  if (mode == Mode::kLoad || !config.imperfections.measured.any()) {
    return post_calibration(bench, calibration, mode, recorded, true);
  }
  // Measured errors are those that a calibration leaves, so it must not see them. Conditioning may.
  suspend_measured_errors(bench.platform().accelerator, true);
  platforms::Run run = post_calibration(bench, calibration, mode, recorded, false);
  suspend_measured_errors(bench.platform().accelerator, false);
  if (measures || calibration.renewed.cells || calibration.renewed.inputs) {
    run += post_calibration(bench, calibration, Mode::kLoad, recorded, true);
  }
  return run;
}

bool can_calibrate_with_adcs(const models::AcceleratorConfig& config) {
  return config.receiver.adc.bits >= 4 || config.imperfections.measured.includes_converters;
}

const std::vector<std::string>& outcome_names() {
  static const std::vector<std::string> names = {
      "ok", "rescanned", "restored", "no_contrast", "bad_fit", "out_of_range", "not_monotonic"};
  return names;
}

}  // namespace zen2::bench
