#pragma once

#include <cstdint>
#include <vector>

#include "zen2/firmware/arithmetic/matrix_view.h"
#include "zen2/firmware/driver/conditioning.h"

// From samples of the layers' inputs to the bases in which the core makes the least error. This is
// the compiler's work: it sees no chip. docs/accuracy.md gives the method.

namespace zen2::network {

// What is folded into one matrix of weights. An array that is empty changes nothing.
struct Folding {
  std::vector<float> mean{}, factors{};  // [inner], of the inputs
  // [term][inner]: first those that the inputs lose, and then the one that the weights may lose.
  std::vector<float> directions{};
  std::uint32_t terms = 0, input_terms = 0;
  std::vector<float> samples{};  // [vector][inner]: a few inputs, by which to set the receiver gain

  // Off the core, for each vector.
  std::uint64_t direction_macs(std::uint64_t rows, std::uint64_t inner) const {
    return terms * (rows + inner) + input_terms * inner;
  }
};

struct SampledLayer {
  firmware::MatrixView<const float> w;
  std::vector<float> inputs{};  // [vector][inner], finite
  double vectors = 0;           // from which those were drawn
  bool left_out = false;        // some that were not finite
};

// The most vectors of a layer that are worth drawing.
inline constexpr std::size_t kSampledVectors = 512;

// Directions go where they remove the most error for a MAC, until `spare_macs` are spent over all
// the layers' vectors.
std::vector<Folding> fold(std::vector<SampledLayer> layers,
                          const firmware::Conditioning& conditioning, double spare_macs);

// What a matrix would probably get, for a run that has no samples: its own share, in directions.
Folding assumed_folding(std::uint64_t rows, std::uint64_t inner, double direction_share);

// For one head of a cache. Keys and queries each lose their mean's direction, and are balanced.
Folding fold_keys(const std::vector<float>& keys, const std::vector<float>& queries,
                  std::uint32_t width, const firmware::Conditioning& conditioning);
// Values lose their mean, and each of their channels gets the same size.
Folding fold_values(const std::vector<float>& values, std::uint32_t width,
                    const firmware::Conditioning& conditioning);

}  // namespace zen2::network
