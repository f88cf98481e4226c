#pragma once

#include <string>

#include "zen2/testbenches/bench/calibration.h"

// A calibration as JSON; docs/calibration.md describes the format.

namespace zen2::bench {

inline constexpr int kCalibrationFormat = 1;

void write_calibration(const std::string& path, const Calibration& calibration,
                       const platforms::PlatformConfig& config);

// Throw InputError for a damaged file, and for one made for another chip or other settings.
Calibration read_calibration(const std::string& path, const platforms::PlatformConfig& config);
Calibration parse_calibration(const std::string& text, const std::string& name,
                              const platforms::PlatformConfig& config);

}  // namespace zen2::bench
