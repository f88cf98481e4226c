#include "zen2/testbenches/bench/chip_under_test.h"

#include <fmt/format.h>

#include <utility>

#include "zen2/models/physics/random.h"
#include "zen2/testbenches/bench/calibration_file.h"
#include "zen2/testbenches/bench/chip_warnings.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/bench/settings.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::bench {
namespace {

// Tries the file on `config`, and on what that was before its preset was corrected. A file that is
// older than an effect fits both, and takes the latter, since its tables do not undo the effect.
Calibration read_for(const std::string& path, platforms::PlatformConfig& config) {
  const std::string text = io::read_text(path, std::size_t{1} << 30);
  const auto fitted = [&](const platforms::PlatformConfig& platform) -> std::optional<Calibration> {
    try {
      return parse_calibration(text, path, platform);
    } catch (const InputError&) {
      return std::nullopt;
    }
  };
  const std::optional<Calibration> current = fitted(config);
  if (current && current->later_settings.empty()) return *current;
  for (const platforms::PlatformConfig& earlier : before_corrections(config)) {
    const std::optional<Calibration> calibration = fitted(earlier);
    if (!calibration) continue;
    std::vector<std::string> kept;
    for (const auto& [key, value] : differences(earlier, config)) {
      kept.push_back(fmt::format("{}={}", key, value));
    }
    warn(
        fmt::format("{} was made when the preset had {}, which this run keeps; calibrate afresh to "
                    "have today's values",
                    path, fmt::join(kept, ", ")));
    config = earlier;
    return *calibration;
  }
  // Where nothing fits, this throws the cause.
  return current ? *current : parse_calibration(text, path, config);
}

}  // namespace

ChipUnderTest::ChipUnderTest(platforms::PlatformConfig platform, std::uint64_t seed,
                             std::string calibration_path)
    : config(std::move(platform)), calibration_path_(std::move(calibration_path)) {
  config.accelerator.noise_seed = seed;
}

void ChipUnderTest::require_photonics(const std::string& what) const {
  if (config.accelerator.photonic()) return;
  throw InputError(
      what + " is about ZEN-2's light and converters, and this platform's core.kind has none");
}

Bench& ChipUnderTest::bare_bench() {
  if (bench_) return *bench_;
  if (config.accelerator.photonic()) {
    warn_of_unsuited_wavelengths(config.accelerator);
    warn_of_saturation(config.accelerator);
  }
  warn_of_fast_clock(config.accelerator);
  bench_ = std::make_unique<Bench>(config, options);
  return *bench_;
}

std::optional<Calibration>& ChipUnderTest::calibration() {
  if (!calibration_ && !calibration_path_.empty()) {
    require_photonics("a calibration");
    calibration_ = read_for(calibration_path_, config);
  }
  return calibration_;
}

platforms::Run ChipUnderTest::calibrate(firmware::CalibrationJob::Mode mode, bool recorded) {
  require_photonics("a calibration");
  Calibration result = mode == firmware::CalibrationJob::Mode::kFull
                           ? Calibration(config.accelerator)
                           : calibration().value();
  if (mode == firmware::CalibrationJob::Mode::kLoad) warn_of_later_effects(result, config);
  result.later_settings.clear();
  platforms::Run run = run_calibration(bare_bench(), result, mode, recorded);
  bench_->tile_rows_ = result.rows_in_use().size();
  bench_->tile_columns_ = result.columns_in_use().size();
  warn_of_lost_range(result, config.accelerator);
  calibration_ = std::move(result);
  ready_ = true;
  return run;
}

Bench& ChipUnderTest::bench() {
  using Mode = firmware::CalibrationJob::Mode;
  if (ready_) return *bench_;
  const bool stored = calibration().has_value();
  if (!stored && !wants_calibration(config)) return bare_bench();
  calibrate(stored ? Mode::kLoad : Mode::kFull, false);
  calibrated_unasked_ = !stored;
  // So that the job meets the same noise whether its calibration was stored or made.
  bench_->restart_noise(models::random_bits(config.accelerator.noise_seed, 1));

  if (tile_rows() * tile_columns() < calibration_->size * calibration_->size) {
    warn(fmt::format("tiles are {}×{} to leave out failed devices; `zen2sim calibrate` lists them",
                     tile_rows(), tile_columns()));
  }
  return *bench_;
}

std::uint32_t ChipUnderTest::tile_rows() const {
  return calibration_ ? calibration_->rows_in_use().size() : config.accelerator.core.size;
}

std::uint32_t ChipUnderTest::tile_columns() const {
  return calibration_ ? calibration_->columns_in_use().size() : config.accelerator.core.size;
}

std::vector<Idle> ChipUnderTest::idle() const {
  std::vector<Idle> idle = switched_off(config);
  if (!calibration_path_.empty())
    idle.push_back({"firmware.calibrate", "a stored calibration is used"});
  if (!bench_) return idle;
  if (!bench_->heeded_level_) {
    idle.push_back({"sim.level", "calibration and the paper's protocols run at the signal level"});
  }
  // A user's program on the simulated CPU may tune them too.
  if (!calibration_ && options.cpu == CpuKind::kNative) {
    const models::AcceleratorConfig& c = config.accelerator;
    idle.push_back({"laser.tuning_step", "only a calibration tunes the lasers"});
    if (c.laser.second_wavelength_m + c.laser.pair_spacing_m + c.spread.path_difference +
            std::abs(c.weights.v_pi_dispersion) ==
        0) {
      idle.push_back({"laser.wavelength core.path_difference",
                      "the wavelengths follow the cells exactly, as laser.second_wavelength is 0"});
    }
  }
  const char* const recalibrated =
      "the chip is calibrated after it has drifted; to see the drift, use a calibration that was "
      "stored earlier (`zen2sim calibrate --out FILE`, then --calibration FILE)";
  if (calibrated_unasked_) idle.push_back({"drift.age", recalibrated, true});
  if (bench_->aged_) return idle;
  const char* const rates = "drift.rate drift.modulator_rate drift.laser_*";
  if (config.accelerator.drift.age_s == 0) idle.push_back({rates, "drift.age is 0"});
  if (calibrated_unasked_) idle.push_back({rates, recalibrated});
  return idle;
}

void ChipUnderTest::finish() {
  if (bench_) bench_->finish();
}

}  // namespace zen2::bench
