#pragma once

#include <cstdint>

#include "zen2/firmware/gemm/operand.h"
#include "zen2/firmware/gemm/overlap.h"

// The core's error is in proportion to ‖w‖‖x‖, whatever w·x is. These steps leave a product as it
// is and make those norms small: they take out what the lines of each operand have in common, and
// balance the channels. A rotation then lets every piece fill the converters' range.

namespace zen2::firmware {

// Whether a product with this inner dimension goes through reshape().
bool reshapes(const Conditioning& conditioning, std::uint32_t inner);

class Side;

// One operand afterwards.
struct Reshaped {
  // With Conditioning::range, fitted for run_fitted(); else of any size, and with no tile scales.
  MatrixView<const float> values;  // lines × inner
  const float* tile_scales;        // [inner tile][line]
};

// The work on one product, in steps that can overlap with the cores'. prepare() makes the values of
// a block's lines, and finish() turns their product into that of the operands.
class Reshaper final : public SideWork {
 public:
  // `y` has no data in a dry run, which only declares the costs.
  Reshaper(Context& context, std::uint32_t inner, MatrixView<float> y);

  // Takes what needs all lines. `w` and `x` hold a line in each row; the results live in the arena.
  Status begin(MatrixView<const float> w, MatrixView<const float> x, Reshaped& weights,
               Reshaped& inputs);
  void prepare(const ResultBlock& block) override;
  void finish(const ResultBlock& block) override;

 private:
  Context& context_;
  const std::uint32_t inner_;
  const MatrixView<float> y_;
  // The weights' and then the inputs'.
  Side* sides_[2] = {};
  std::uint32_t prepared_panels_[2] = {};
};

}  // namespace zen2::firmware
