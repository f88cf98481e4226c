#pragma once

#include "zen2/platforms/settings/setting.h"

// What follows from the settings' roles.

namespace zen2::platforms {

// Why the setting has no effect on this platform, or null if it has one.
const char* reason_for_no_effect(const Setting& setting, const PlatformConfig& config);

// Whether it has the ideal chip's value.
bool is_ideal(const Setting& setting, const PlatformConfig& config);

// Whether a setting with that trait has an effect, and is not ideal.
bool has_any(Trait trait, const PlatformConfig& config);

inline bool is_on(Switch choice, bool automatic) {
  return choice == Switch::kAuto ? automatic : choice == Switch::kOn;
}

// What firmware.conditioning comes to.
bool conditions(const PlatformConfig& config);

}  // namespace zen2::platforms
