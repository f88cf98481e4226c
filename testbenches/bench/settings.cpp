#include "zen2/testbenches/bench/settings.h"

#include <sstream>

#include "zen2/embedded/released_presets.h"
#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::bench {

platforms::PlatformConfig resolve_platform(
    const std::string& name, const std::vector<Assignment>& settings, const std::string& origin,
    const std::function<void(const std::string& path)>& on_read) {
  platforms::PlatformConfig config = platforms::load_platform(name, [&](const std::string& path) {
    if (on_read) on_read(path);
    return io::read_text(path, 1 << 20);
  });
  for (const Assignment& setting : settings) {
    std::string_view value = io::trim(setting.value);
    if (value.size() >= 2 && value.front() == '"' && value.back() == '"') {
      value = value.substr(1, value.size() - 2);
    }
    platforms::apply_setting(config, io::trim(setting.key), value, origin);
  }
  platforms::check_platform(config);
  return config;
}

std::map<std::string, std::string> differences(const platforms::PlatformConfig& first,
                                               const platforms::PlatformConfig& second) {
  std::map<std::string, std::string> values;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    if (setting.get(first) == setting.get(second)) continue;
    values[setting.key] = platforms::to_text(setting.get(first));
  }
  return values;
}

std::vector<platforms::PlatformConfig> before_corrections(const platforms::PlatformConfig& config) {
  return before_corrections(config, embedded::released_presets());
}

std::vector<platforms::PlatformConfig> before_corrections(const platforms::PlatformConfig& config,
                                                          std::string_view released) {
  const char* const names[] = {"paper", "lab", "system", "tuned"};
  std::vector<platforms::PlatformConfig> found;
  for (std::size_t column = 0; column < std::size(names); ++column) {
    const platforms::PlatformConfig preset = platforms::load_platform(names[column]);
    platforms::PlatformConfig earlier = config;
    bool stems_from_it = true;
    bool corrected = false;
    std::istringstream lines{std::string(released)};
    for (std::string key, values[4];
         lines >> key >> values[0] >> values[1] >> values[2] >> values[3];) {
      if (platforms::source_of(config, key) != platforms::Source::kPreset) continue;
      const platforms::Setting& setting = platforms::find_setting(key);
      stems_from_it = stems_from_it && setting.get(config) == setting.get(preset);
      if (platforms::to_text(setting.get(config)) == values[column]) continue;
      platforms::apply_setting(earlier, key, values[column], "as when the calibration was made");
      corrected = true;
    }
    if (stems_from_it && corrected) found.push_back(std::move(earlier));
  }
  return found;
}

}  // namespace zen2::bench
