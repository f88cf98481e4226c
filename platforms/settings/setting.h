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

enum Trait : unsigned {
  kPlain = 0,
  kOptics = 1,  // only a photonic core has it
  kShapes = 2,  // a calibration that was made with another value does not hold
  // Away from the ideal chip's value, it
  kBends = 4,    // makes the data sheet's curves untrue, so that the chip needs a calibration
  kNoise = 8,    // makes results depend on the seed
  kVaries = 16,  // makes chips differ from each other
};

// What a setting is to the rest of the simulator.
struct Role {
  Role(unsigned all, const char* name = nullptr) : traits(all), effect(name) {}

  unsigned traits;
  // The physical effect that it is a part of. `infer --explain` switches each off in turn.
  const char* effect;
};

// A state of the other settings that leaves one without effect.
struct Bypass {
  const char* reason;
  bool (*holds)(const PlatformConfig&);
};

// One key of a platform, tied to its member of PlatformConfig.
struct Setting {
  std::string key;
  std::string unit;
  std::string allowed;  // as in "a rate from 1000 to 1e12 baud"
  std::string meaning;
  Role role;
  std::function<SettingValue(const PlatformConfig&)> get;
  // Returns false, and changes nothing, if the text is not allowed.
  std::function<bool(PlatformConfig&, std::string_view)> set;
  std::vector<Bypass> bypasses{};

  bool has(Trait trait) const { return (role.traits & trait) != 0; }
  Setting& unless(const Bypass& bypass) {
    bypasses.push_back(bypass);
    return *this;
  }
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
