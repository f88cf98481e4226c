#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "zen2/firmware/regmap/registers.h"
#include "zen2/models/config.h"
#include "zen2/models/physics/samples.h"

namespace zen2::models {

// The lookup tables and trims that firmware writes, in the layout that the datapath reads. They
// reset to the data sheet's curves, which are exact for an ideal chip.
class Tables {
 public:
  struct Lane {
    Samples<float> input;                               // [rail][width][node]
    Samples<float> scale, offset, balance;              // [width]
    Samples<std::int32_t> bias;                         // [rail][width]
    Samples<float> equalizer_gain, echo, product_bias;  // [width]
  };

  explicit Tables(const AcceleratorConfig& config);

  void reset();
  // The float32 values of a table in memory; 0 for an unknown table.
  std::size_t size(regs::Table table) const;
  // Returns false, and changes nothing, if a value is out of range.
  bool load(regs::Table table, const std::vector<float>& values);

  const Lane& lane(int index) const { return lanes_[index]; }
  const float* weights(int layer) const { return weights_[layer].data(); }  // [column][width][node]

 private:
  const AcceleratorConfig& config_;
  std::size_t n_;
  std::size_t width_;
  std::vector<Lane> lanes_;
  std::vector<Samples<float>> weights_;
};

}  // namespace zen2::models
