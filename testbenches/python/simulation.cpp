#include "zen2/testbenches/python/simulation.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "zen2/platforms/input_error.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/bench/calibration_file.h"
#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/network/weights/statistics.h"

namespace zen2::python {

using Mode = firmware::CalibrationJob::Mode;

Simulation::Simulation(const std::string& platform, const std::vector<bench::Assignment>& settings,
                       const Options& options)
    : chip_(bench::resolve_platform(platform, settings, "from settings",
                                    [&](const std::string& path) { inputs_.push_back(path); }),
            quantity("seed", text_of(options, "seed", "1"), "", 0, 0x1p52),
            text_of(options, "calibration")) {
  chip_.config.name = text_of(options, "name", platform);
  chip_.options = bench_options(options, chip_.config.accelerator);
  inputs_.push_back(text_of(options, "calibration"));
  for (const std::string& input : inputs_) {
    if (std::error_code ignored;
        std::filesystem::equivalent(input, chip_.options.vcd_path, ignored)) {
      throw InputError(input + ": the waveform would overwrite this input");
    }
  }
  multiplier_.emplace(chip_.bench());
  for (const auto& [key, text] : bench::idle_settings(chip_.config, chip_.idle())) {
    if (key != "drift.rate" && key != "sim.level") bench::warn(text);  // their use is yet to come
  }
}

std::string Simulation::describe() {
  bench::Json texts;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    texts[setting.key] = platforms::to_text(setting.get(chip_.config));
  }
  const firmware::Conditioning c = bench::conditioning_of(chip_.config);
  const firmware::Scaling policy = chip_.bench().scaling(firmware::Scaling::kVector);
  const bench::Json scaling{
      {"means", c.means},
      {"balance", c.balance},
      {"rotation", c.rotation},
      {"piece", c.range || policy == firmware::Scaling::kTile ? chip_.tile_columns() : 0},
      {"one_scale", !c.range && policy == firmware::Scaling::kTensor},
      {"measured_gain", !c.range && chip_.config.firmware.adc_headroom > 0}};
  return bench::Json{{"scaling", scaling},
                     {"settings", bench::platform_json(chip_.config)},
                     {"texts", texts},
                     {"tile", {chip_.tile_rows(), chip_.tile_columns()}},
                     {"takes_statistics", network::needs_statistics(chip_.config, true, false)},
                     {"calibrated", chip_.calibration().has_value()}}
      .dump();
}

template <class T, class Multiply>
void Simulation::for_each(const Products& p, T* memory, Multiply multiply) {
  const std::size_t w_size = std::size_t{p.rows} * p.inner;
  const std::size_t x_size = std::size_t{p.inner} * p.vectors;
  const std::size_t y_size = std::size_t{p.rows} * p.vectors;
  T* const x = memory + p.count * w_size;
  T* const y = x + p.count * x_size;
  platforms::Counters sum = counters;
  for (std::size_t i = 0; i < p.count; ++i)
    sum += multiply(memory + i * w_size, x + i * x_size, y + i * y_size);
  counters = sum;
  // Once is enough: a model makes thousands of such calls.
  if (!warned_of_level_) warned_of_level_ = bench::warn_of_level(counters.activity.level_check);
}

void Simulation::multiply(const Products& p, double* memory) {
  for_each(p, memory, [&](const double* w, const double* x, double* y) {
    return multiplier_->multiply(firmware::row_major(w, p.rows, p.inner),
                                 firmware::row_major(x, p.inner, p.vectors), y);
  });
}

void Simulation::multiply(const Products& p, float* memory, bool w_by_column, bench::Keep keep) {
  for_each(p, memory, [&](const float* w, const float* x, float* y) {
    return multiplier_->multiply(w_by_column ? firmware::column_major(w, p.rows, p.inner)
                                             : firmware::row_major(w, p.rows, p.inner),
                                 firmware::column_major(x, p.inner, p.vectors), y, keep);
  });
}

double Simulation::wait(const std::string& duration) {
  const double duration_s = quantity("the duration", duration, "s", 0, 1e9);
  if (chip_.config.accelerator.drift.rate_rad_per_s == 0)
    bench::warn("wait() has no effect: drift.rate is 0");
  chip_.bench().age(duration_s);
  return duration_s;
}

std::string Simulation::recalibrate(bool full) {
  multiplier_->forget();
  const platforms::Run run =
      chip_.calibrate(full || !chip_.calibration() ? Mode::kFull : Mode::kAnchored, false);
  const std::vector<firmware::DeviceRecord>& cells = chip_.calibration()->cells;
  const auto restored = std::count_if(cells.begin(), cells.end(), [](const auto& cell) {
    return cell.outcome == firmware::Outcome::kRestored;
  });
  if (restored > 0) {
    bench::warn(
        fmt::format("{} cells moved too far and keep their earlier tables, which no longer fit; "
                    "call recalibrate(full=True)",
                    restored));
  }
  return bench::counters_json(run.total).dump();
}

void Simulation::save_calibration(const std::string& path) {
  bench::write_calibration(path, chip_.calibration().value(), chip_.config);
}

void Simulation::load_calibration(const std::string& path) {
  chip_.calibration() = bench::read_calibration(path, chip_.config);
  multiplier_->forget();
  chip_.calibrate(Mode::kLoad, false);
}

}  // namespace zen2::python
