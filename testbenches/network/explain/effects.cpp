#include <algorithm>

#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/network/explain/explanation.h"
#include "zen2/testbenches/process/fork_pool.h"
#include "zen2/testbenches/process/message.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::network {
namespace {

// An effect is off when the settings that begin with these words have the ideal chip's values.
const std::vector<std::pair<const char*, std::vector<std::string>>> kEffectSettings = {
    {"ADC noise and rounding", {"adc.bits", "adc.effective_bits"}},
    {"input DAC noise and rounding", {"input.dac.bits", "input.dac.effective_bits"}},
    {"weight DAC noise, rounding and bow",
     {"weights.dac.bits", "weights.dac.effective_bits", "weights.dac.bow", "weights.dac.cells"}},
    {"receiver noise", {"receiver.noise"}},
    {"shot noise", {"receiver.shot_noise"}},
    {"laser intensity noise", {"laser.intensity_noise"}},
    {"bandwidth", {"input.bandwidth", "receiver.bandwidth"}},
    {"detector saturation", {"receiver.saturation"}},
    {"finite extinction", {"input.extinction", "weights.extinction"}},
    {"wavelength error",
     {"laser.second_wavelength", "laser.tuning_step", "spread.path_difference",
      "weights.v_pi_dispersion"}},
    {"weight settling and hysteresis",
     {"weights.settle_constants", "weights.time_constant", "weights.hysteresis"}},
    {"device mismatch",
     {"spread.v_pi", "spread.splitter", "spread.wavelength_loss", "spread.detector_"}},
    {"clock jitter", {"adc.jitter"}},
    {"crosstalk between modulators", {"input.crosstalk"}},
    {"loss and crosstalk at crossings", {"loss.crossing"}},
    {"heaters' crosstalk and square law",
     {"weights.heater.crosstalk", "weights.heater.square_law"}},
    {"compression", {"input.dac.compression", "input.driver.compression", "adc.compression"}},
    {"measured gain, offset and compression",
     {"measured.gain", "measured.offset", "measured.compression"}},
    {"measured noise", {"measured.noise"}},
    {"narrow operands", {"memory.operand_bits"}},
    {"failed devices", {"faults."}}};

}  // namespace

std::vector<Effect> switch_effects_off(Evaluation& evaluation,
                                       const platforms::PlatformConfig& config, const Plan& plan) {
  if (!config.accelerator.photonic()) return {};
  const platforms::PlatformConfig ideal = platforms::load_platform("paper");
  // Firmware must go on as it did, even where the chip that is left is perfect.
  platforms::PlatformConfig pinned = config;
  pinned.firmware.techniques = {};
  const bool conditioned = bench::conditioning_of(pinned).signs;
  pinned.firmware = config.firmware;
  if (conditioned) pinned.firmware.conditioning = platforms::Switch::kOn;
  if (bench::wants_calibration(config))
    pinned.firmware.calibrate = platforms::CalibrationPolicy::kAlways;

  std::vector<Effect> effects;
  std::vector<platforms::PlatformConfig> variants;
  for (const auto& [name, words] : kEffectSettings) {
    platforms::PlatformConfig variant = pinned;
    bool present = false;
    for (const platforms::Setting& setting : platforms::all_settings()) {
      const auto names_it = [&](const std::string& word) {
        return setting.key.rfind(word, 0) == 0;
      };
      if (std::none_of(words.begin(), words.end(), names_it) ||
          setting.get(ideal) == setting.get(config))
        continue;
      setting.set(variant, platforms::to_text(setting.get(ideal)));
      present = true;
    }
    if (!present) continue;
    effects.push_back({name, 0});
    variants.push_back(variant);
  }

  process::Progress progress("switching effects off", variants.size());
  if (config.level == platforms::Level::kSignal)
    progress.on_long_wait = bench::mention_statistical_level;
  process::run_forked(
      variants.size(), plan.jobs,
      [&](std::size_t i) {
        bench::send_warnings_to(nullptr);
        bench::Chip chip(variants[i], config.accelerator.noise_seed);
        Plan alone = plan;
        alone.jobs = 1;
        std::string message;
        process::put(message, evaluation.run(chip.bench(), alone).scores.error());
        return message;
      },
      [&](const process::TaskResult& result) {
        std::string_view message = result.value();
        process::take(message, effects[result.index].error_without);
        progress.advance();
      });
  std::stable_sort(effects.begin(), effects.end(), [](const Effect& a, const Effect& b) {
    return a.error_without < b.error_without;
  });
  return effects;
}

}  // namespace zen2::network
