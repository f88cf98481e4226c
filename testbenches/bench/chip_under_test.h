#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/bench/bench.h"
#include "zen2/testbenches/bench/calibration.h"
#include "zen2/testbenches/bench/idle.h"

namespace zen2::bench {

// A platform that powers up when it is first asked for, and calibrates itself if it needs to. Until
// then the process may fork, and `config` and `options` may change.
class ChipUnderTest {
 public:
  // `seed` is that of the noise. `calibration_path`, if not empty, replaces the calibration run.
  ChipUnderTest(platforms::PlatformConfig platform, std::uint64_t seed,
                std::string calibration_path = "");

  platforms::PlatformConfig config;
  BenchOptions options;

  // The platform, ready for work.
  Bench& bench();
  // The platform as it powers up.
  Bench& bare_bench();
  // Throws InputError for another engine. `what` names what needs light.
  void require_photonics(const std::string& what) const;
  // What the file holds, or what was last made. Throws InputError for a file that does not suit.
  // One from before a preset was corrected takes `config` back to the values of that time.
  std::optional<Calibration>& calibration();
  // Makes, renews or loads calibration() on the platform as it is now.
  platforms::Run calibrate(firmware::CalibrationJob::Mode mode, bool recorded);

  // The shape of a tile, once bench() has been called.
  std::uint32_t tile_rows() const;
  std::uint32_t tile_columns() const;

  // The settings that are switched off, or that the work so far gave no chance to act.
  std::vector<Idle> idle() const;

  // Completes the waveform and the register log.
  void finish();

 private:
  std::string calibration_path_;
  std::unique_ptr<Bench> bench_;
  std::optional<Calibration> calibration_;
  bool ready_ = false;
  bool calibrated_unasked_ = false;
};

}  // namespace zen2::bench
