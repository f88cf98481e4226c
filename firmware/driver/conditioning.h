#pragma once

#include <cstdint>

namespace zen2::firmware {

// What products do to keep their accuracy on an imperfect chip; docs/accuracy.md explains each.
// The default is nothing.
struct Conditioning {
  static constexpr std::uint32_t kMostRepeats = 256;

  bool signs = false;      // load every second tile negated
  bool offsets = false;    // subtract the bias that calibration has measured
  bool equalizer = false;  // undo the echo of the previous vector
  bool means = false;      // take what the vectors share out of them
  bool balance = false;    // move scale between the inputs' channels and the weights' columns
  bool rotation = false;   // mix the inner dimension
  bool range = false;      // fit every sum to the ADCs beforehand
  // Readouts that are averaged for each sum, from 1. It may change between any two products; the
  // others must stay as they were when the weights were prepared.
  std::uint32_t repeats = 1;
};

}  // namespace zen2::firmware
