#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "zen2/testbenches/io/input_file.h"

namespace zen2::io {

inline constexpr std::size_t kMaxTopologyRows = 100'000;

// One row of a SCALE-Sim topology as a matrix product: `vectors` inputs stream through a K x N
// weight matrix. Every count is at least 1.
struct TopologyLayer {
  std::string name;
  std::size_t line = 0;
  std::uint64_t vectors = 1;      // M, or output pixels; already multiplied by `batch`.
  std::uint64_t weight_rows = 1;  // K, the length of an input: filter height x width x channels.
  std::uint64_t weight_cols = 1;  // N, the length of an output: filters.
  // Products of this shape, each with weights of its own: one for each channel of a DP layer.
  std::uint64_t repeats = 1;
  std::uint64_t batch = 1;

  std::uint64_t macs() const { return vectors * weight_rows * weight_cols * repeats; }
};

struct Topology {
  enum class Kind { kGemm, kConvolution };
  Kind kind = Kind::kGemm;
  std::vector<TopologyLayer> layers;  // At least one; their MACs sum to less than 2^63.
  std::vector<std::string> notes;     // What was ignored. Show them as warnings.
};

// What a convolution's ninth column holds, where no header names it.
enum class NinthColumn { kUnstated, kStrideWidth, kBatch, kIgnored };

// Reads either kind of SCALE-Sim topology file, told apart by content; see docs/files.md.
// Throws InputError with the line and column of a bad cell.
Topology read_topology(const std::string& path, NinthColumn ninth = NinthColumn::kUnstated);
Topology read_topology(InputFile file, NinthColumn ninth = NinthColumn::kUnstated);

}  // namespace zen2::io
