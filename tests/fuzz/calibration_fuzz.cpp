#include "fuzz.h"
#include "zen2/testbenches/bench/calibration_file.h"

void zen2::fuzz::parse(std::string_view bytes) {
  platforms::PlatformConfig config;
  config.accelerator.core.size = 2;
  const bench::Calibration calibration =
      bench::parse_calibration(std::string(bytes), "input", config);
  require(!calibration.rows_in_use().empty() && calibration.light_level > 0);
  for (const float code : calibration.weight_table) require(std::abs(code) <= 0x1p24F);
}
