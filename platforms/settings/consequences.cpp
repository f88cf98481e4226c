#include "zen2/platforms/settings/consequences.h"

#include <algorithm>

namespace zen2::platforms {

const char* reason_for_no_effect(const Setting& setting, const PlatformConfig& config) {
  if (setting.has(kOptics) && !config.accelerator.photonic()) return "core.kind is not photonic";
  for (const Bypass& bypass : setting.bypasses) {
    if (bypass.holds(config)) return bypass.reason;
  }
  return nullptr;
}

bool is_ideal(const Setting& setting, const PlatformConfig& config) {
  static const PlatformConfig ideal;
  return setting.get(config) == setting.get(ideal);
}

bool has_any(Trait trait, const PlatformConfig& config) {
  return std::any_of(all_settings().begin(), all_settings().end(), [&](const Setting& setting) {
    return setting.has(trait) && !is_ideal(setting, config) &&
           reason_for_no_effect(setting, config) == nullptr;
  });
}

bool conditions(const PlatformConfig& config) {
  const models::AcceleratorConfig& c = config.accelerator;
  return is_on(config.firmware.conditioning,
               c.photonic() && (has_any(kBends, config) || c.imperfections.measured.any()));
}

}  // namespace zen2::platforms
