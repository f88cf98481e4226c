#include "zen2/testbenches/bench/policy.h"

#include <cmath>

#include "zen2/platforms/settings/consequences.h"

namespace zen2::bench {

bool wants_calibration(const platforms::PlatformConfig& config) {
  if (!config.accelerator.photonic()) return false;
  if (config.firmware.calibrate != platforms::CalibrationPolicy::kAuto) {
    return config.firmware.calibrate == platforms::CalibrationPolicy::kAlways;
  }
  const models::AcceleratorConfig& c = config.accelerator;
  const bool echoes = std::isfinite(c.input.bandwidth_hz) || std::isfinite(c.receiver.bandwidth_hz);
  const bool measured = c.imperfections.measured.any();
  const firmware::Conditioning conditioning = conditioning_of(config);
  return has_any(platforms::kBends, config) || ((echoes || measured) && conditioning.equalizer) ||
         (measured && conditioning.offsets);
}

firmware::Conditioning conditioning_of(const platforms::PlatformConfig& config) {
  const bool photonic = config.accelerator.photonic(), all = conditions(config);
  const bool in_pieces = config.firmware.scaling == platforms::ScalingPolicy::kAuto ||
                         config.firmware.scaling == platforms::ScalingPolicy::kTile;
  const platforms::ConditioningConfig& c = config.firmware.techniques;
  return {is_on(c.signs, all && photonic),
          photonic && is_on(c.offsets, all),
          photonic && is_on(c.equalizer, all),
          is_on(c.means, all),
          is_on(c.balance, all),
          is_on(c.rotation, all),
          is_on(c.range, all && in_pieces && photonic),
          static_cast<std::uint32_t>(c.repeats)};
}

}  // namespace zen2::bench
