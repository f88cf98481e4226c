#include "zen2/testbenches/bench/chip.h"

#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/random.h"
#include "zen2/testbenches/bench/calibration_file.h"
#include "zen2/testbenches/bench/warnings.h"

namespace zen2::bench {
namespace {

// Presets fix λ2, so it stays behind when λ1 or the path difference is changed.
void warn_of_unsuited_wavelengths(const models::AcceleratorConfig& config) {
  const double half_turns = std::abs(models::phase_half_turns(
      config, config.core.path_difference_m, models::nominal_wavelength_m(config, 0, 1)));
  if (std::abs(half_turns - 1) <= 0.5) return;
  warn(fmt::format(
      "the cells see the two wavelengths {:.3g} π apart, where the design has π; "
      "laser.second_wavelength=0 makes the second follow the first and the path difference",
      half_turns));
}

}  // namespace

Chip::Chip(platforms::PlatformConfig platform, std::uint64_t seed, std::string calibration_path)
    : config(std::move(platform)), calibration_path_(std::move(calibration_path)) {
  config.accelerator.noise_seed = seed;
}

Bench& Chip::bare_bench() {
  if (!bench_) {
    warn_of_unsuited_wavelengths(config.accelerator);
    bench_ = std::make_unique<Bench>(config, options);
  }
  return *bench_;
}

std::optional<Calibration>& Chip::calibration() {
  if (!calibration_ && !calibration_path_.empty()) {
    calibration_ = read_calibration(calibration_path_, config);
  }
  return calibration_;
}

platforms::Run Chip::calibrate(firmware::CalibrationJob::Mode mode, bool recorded) {
  Calibration result = mode == firmware::CalibrationJob::Mode::kFull
                           ? Calibration(config.accelerator)
                           : calibration().value();
  platforms::Run run = run_calibration(bare_bench(), result, mode, recorded);
  bench_->tile_rows_ = result.rows_in_use().size();
  bench_->tile_columns_ = result.columns_in_use().size();
  calibration_ = std::move(result);
  ready_ = true;
  return run;
}

Bench& Chip::bench() {
  using Mode = firmware::CalibrationJob::Mode;
  if (ready_) return *bench_;
  const bool stored = calibration().has_value();
  if (!stored && !wants_calibration(config)) return bare_bench();
  calibrate(stored ? Mode::kLoad : Mode::kFull, false);
  // So that the job meets the same noise whether its calibration was stored or made.
  bench_->restart_noise(models::random_bits(config.accelerator.noise_seed, 1));

  if (tile_rows() * tile_columns() < calibration_->size * calibration_->size) {
    warn(fmt::format("tiles are {}×{} to leave out failed devices; `zen2sim calibrate` lists them",
                     tile_rows(), tile_columns()));
  }
  return *bench_;
}

std::uint32_t Chip::tile_rows() const {
  return calibration_ ? calibration_->rows_in_use().size() : config.accelerator.core.size;
}

std::uint32_t Chip::tile_columns() const {
  return calibration_ ? calibration_->columns_in_use().size() : config.accelerator.core.size;
}

void Chip::finish() {
  if (bench_) bench_->finish();
}

}  // namespace zen2::bench
