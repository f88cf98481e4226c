#include <algorithm>

#include "zen2/platforms/settings/consequences.h"
#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/network/explain/explanation.h"
#include "zen2/testbenches/process/fork_pool.h"
#include "zen2/testbenches/process/message.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::network {

std::vector<Effect> switch_effects_off(Evaluation& evaluation,
                                       const platforms::PlatformConfig& config,
                                       const RunOptions& options) {
  if (!config.accelerator.photonic()) return {};
  const platforms::PlatformConfig ideal;
  // Firmware must go on as it did, even where the chip that is left is perfect.
  platforms::PlatformConfig pinned = config;
  if (conditions(config)) pinned.firmware.conditioning = platforms::Switch::kOn;
  if (bench::wants_calibration(config))
    pinned.firmware.calibrate = platforms::CalibrationPolicy::kAlways;

  std::vector<Effect> effects;
  std::vector<platforms::PlatformConfig> variants;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    if (setting.role.effect == nullptr || is_ideal(setting, config)) continue;
    const auto is_its = [&](const Effect& effect) { return effect.name == setting.role.effect; };
    const std::size_t i = std::find_if(effects.begin(), effects.end(), is_its) - effects.begin();
    if (i == effects.size()) {
      effects.push_back({setting.role.effect, 0});
      variants.push_back(pinned);
    }
    setting.set(variants[i], platforms::to_text(setting.get(ideal)));
  }

  process::Progress progress("switching effects off", variants.size());
  if (config.level == platforms::Level::kSignal)
    progress.on_long_wait = bench::mention_statistical_level;
  process::run_forked(
      variants.size(), options.jobs,
      [&](std::size_t i) {
        bench::send_warnings_to(nullptr);
        bench::ChipUnderTest chip(variants[i], config.accelerator.noise_seed);
        RunOptions alone = options;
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
