#pragma once

#include <cstdint>

// What calibration finds out. Light is counted in products: 1 is the nominal signal of 1 × 1.

namespace zen2::firmware {

enum class Outcome : std::uint32_t {
  kOk,
  kRescanned,   // its branch was lost, and a wide scan found one
  kRestored,    // the new fit moved too far, so the earlier record stands
  kNoContrast,  // from here on the device cannot be used
  kBadFit,
  kOutOfRange,
  kNotMonotonic,
};

constexpr bool usable(Outcome outcome) { return outcome <= Outcome::kRestored; }

// A weight cell or a modulator. Its branch always rises, from the valley to the peak.
struct DeviceRecord {
  Outcome outcome;
  float v_pi_volts;
  float valley_volts;
  float peak_volts;
  float contrast;            // peak less valley
  float fit_residual;        // RMS, as a share of the contrast
  float direction_residual;  // the mean of S14's d, as a share of the contrast
};

// The corners of S22 for each port, for one column's light.
struct RowRecord {
  Outcome outcome;
  float dark[2];
  float lit[2];
};

// One row of the EQUALIZER table.
struct EqualizerRecord {
  float gain;
  float echo;  // the share of the previous readout that is still there
  float bias;  // of one product
};

struct LaneRecord {
  std::int32_t laser_tune;  // of the second laser
  float phase_error_rad;    // from π between the wavelengths, after the trim
};

inline constexpr int kCandidates = 3;

// The refinement of one column's tables.
struct GroupRecord {
  float scores[kCandidates];  // S24
  std::uint32_t chosen;
};

}  // namespace zen2::firmware
