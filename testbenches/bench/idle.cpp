#include "zen2/testbenches/bench/idle.h"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "zen2/platforms/settings/consequences.h"
#include "zen2/platforms/settings/platform_file.h"

namespace zen2::bench {

std::vector<Idle> switched_off(const platforms::PlatformConfig& config) {
  std::vector<Idle> idle;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    if (const char* reason = reason_for_no_effect(setting, config))
      idle.push_back({setting.key, reason, true});
  }
  return idle;
}

bool Idle::covers(const std::string& name) const {
  std::istringstream words(names);
  for (std::string word; words >> word;) {
    if (word.back() == '*' ? name.rfind(word.substr(0, word.size() - 1), 0) == 0 : name == word)
      return true;
  }
  return false;
}

bool has_noise(const platforms::PlatformConfig& config) {
  return config.accelerator.core.kind == models::CoreKind::kExternal ||
         has_any(platforms::kNoise, config);
}

std::map<std::string, std::string> idle_settings(const platforms::PlatformConfig& config,
                                                 const std::vector<Idle>& rules) {
  std::map<std::string, std::string> warnings;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    const platforms::Source source = platforms::source_of(config, setting.key);
    if (source == platforms::Source::kPreset) continue;
    const auto as_in = [&](const char* preset) {
      return setting.get(config) == setting.get(platforms::load_platform(preset));
    };
    const bool in_file = source == platforms::Source::kFile;
    const auto rule = std::find_if(rules.begin(), rules.end(), [&](const Idle& idle) {
      return idle.covers(setting.key) && (!in_file || idle.even_in_files);
    });
    if (rule == rules.end() || as_in("paper") || (in_file && (as_in("lab") || as_in("system"))))
      continue;
    warnings[setting.key] = fmt::format("{} has no effect: {}", setting.key, rule->reason);
  }
  return warnings;
}

}  // namespace zen2::bench
