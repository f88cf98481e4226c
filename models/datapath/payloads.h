#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "zen2/models/physics/kernels.h"
#include "zen2/models/physics/samples.h"

// What travels between the blocks. Arrays are padded to padded_width(N) and belong to the sender,
// who keeps them for the length of the call. The annotated delay of a burst is the time at which
// its first symbol arrives.

namespace zen2::models {

// A stream is the symbols that pass through one tile without a break; a burst is a piece of it.
struct BurstHeader {
  int pair = 0;
  std::size_t first = 0;  // within the stream
  std::size_t symbols = 0;
  double weights_age_s = 0;  // from the last change of the weights to the start of the stream
  bool after_rest = false;   // the lines were idle before this burst
  bool last = false;         // of its stream
  // A dry burst is counted but not computed. Its InputCodes hold kDrySample typical symbols;
  // further down the datapath its data is null.
  bool dry = false;
  bool shared = false;  // another core's DACs put these symbols out, and count their energy
};
inline constexpr std::size_t kDrySample = 32;

struct InputCodes {
  BurstHeader header;
  kernels::DacCodes codes;  // [symbol][rail][width]
};

struct DriveVolts {
  BurstHeader header;
  const float* volts;  // [symbol][rail][width]
};

struct PortWatts {
  BurstHeader header;
  const float* watts;  // [symbol][port][width]
};

struct OutputCodes {
  BurstHeader header;
  const std::int32_t* codes;  // [symbol][width]
};

struct WeightCodes {
  enum class Command {
    kStage,   // [column][width] codes cross the bus and wait in the DACs' input registers
    kCommit,  // the staged codes take effect
    kBias     // [rail][width] codes cross the bus to the bias electrodes of `pair`
  };
  Command command;
  const std::int32_t* codes = nullptr;
  int pair = 0;
  double since_last_commit_s = 0;
  // The answer: how long the transfer or the settling takes. The annotated delay has it too,
  // but rounded to the kernel's resolution, which would add up over many tiles.
  double duration_s = 0;
};

struct ElectrodeVolts {
  enum class Target { kCells, kBias };
  Target target;
  const float* volts;  // laid out as the codes were
  int pair;
  double since_last_commit_s;
};

struct LaserCommand {
  int pair;
  std::array<float, kRails> level;
  std::array<std::int32_t, kRails> tune_steps;
};

struct ReceiverCommand {
  int pair;
  float gain;
  std::array<int, kPorts> port_sign;
  const float* balance;  // [width]
};

}  // namespace zen2::models
