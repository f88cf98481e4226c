#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "zen2/platforms/platform_config.h"

namespace zen2::platforms {

using SettingValue = std::variant<bool, std::int64_t, double, std::string>;

// One key of a platform, tied to its member of PlatformConfig.
struct Setting {
  std::string key;
  std::string unit;
  std::string allowed;  // as in "a rate from 1000 to 1e12 baud"
  std::string meaning;
  bool shapes_calibration = false;  // a calibration made with another value does not hold
  std::function<SettingValue(const PlatformConfig&)> get;
  // Returns false, and changes nothing, if the text is not allowed.
  std::function<bool(PlatformConfig&, std::string_view)> set;
};

// In the order of the manual.
const std::vector<Setting>& all_settings();

// Throws InputError, which suggests the nearest key.
const Setting& find_setting(std::string_view key);

// Throws InputError, which names what is allowed.
void apply_setting(PlatformConfig& config, std::string_view key, std::string_view text,
                   const std::string& origin);

// Text that apply_setting() reads back.
std::string to_text(const SettingValue& value);

// Throws InputError for values that are allowed one by one but not together.
void check_platform(const PlatformConfig& config);

// The candidate with the fewest edits from `word`, or "" if none is close.
std::string nearest_word(std::string_view word, const std::vector<std::string>& candidates);

}  // namespace zen2::platforms
