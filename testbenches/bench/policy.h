#pragma once

#include "zen2/firmware/driver/conditioning.h"
#include "zen2/platforms/platform_config.h"

// What the host tells the firmware to do, where a setting is left at auto.

namespace zen2::bench {

// What firmware.calibrate comes to on this platform.
bool wants_calibration(const platforms::PlatformConfig& config);
// What firmware.conditioning and the settings of its techniques come to.
firmware::Conditioning conditioning_of(const platforms::PlatformConfig& config);

}  // namespace zen2::bench
