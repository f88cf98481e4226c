#pragma once

#include <cstdint>

#include "zen2/firmware/gemm/operand.h"

// The core's error is in proportion to ‖w‖‖x‖, whatever w·x is. These steps leave a product as it
// is and make those norms small: they take out what the lines of each operand have in common, and
// balance the channels. A rotation then lets every piece fill the converters' range.

namespace zen2::firmware {

// Whether a product with this inner dimension goes through reshape().
bool reshapes(const Conditioning& conditioning, std::uint32_t inner);

// One operand afterwards. Line i was scales[i] × (its values, turned back, + along[i] × direction).
struct Reshaped {
  // With Conditioning::range, fitted for run_fitted(); else of any size, and with no tile scales.
  MatrixView<const float> values;  // lines × inner
  const float* tile_scales;        // [inner tile][line]
  const float* scales;
  const float* along;
  const float* across;  // each line's product with the other operand's direction
};

// `w` and `x` hold a line in each row. The results live in the arena.
Status reshape(Context& context, MatrixView<const float> w, MatrixView<const float> x,
               Reshaped& weights, Reshaped& inputs);
// Turns the product of the reshaped values into that of the operands.
void restore(Context& context, const Reshaped& weights, const Reshaped& inputs,
             MatrixView<float> y);

// What reshape() and restore() charge together.
double reshaping_instructions(const Context& context, std::uint32_t rows, std::uint32_t inner,
                              std::uint32_t vectors);

}  // namespace zen2::firmware
