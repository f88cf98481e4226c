#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "zen2/models/activity.h"

// What one lane of an engine was measured to do; docs/statistical.md gives the model. A readout is
//
//   bend(Σ odd(w) · input(x) + Σ even(w) · |x| + bias) + noise,
//
// with sums over a tile's columns. The second would double the work, so |x| stands there as a
// multiple of x and the mean of the rest. Nothing here knows what causes a term.

namespace zen2::models::statistical {

// A cell's curves are sums of 1, w, w², w³, c and w·c, where c = √(1 − w²).
inline constexpr std::size_t kCellTerms = 6;
// A column's curve is a sum of 1, x, |x|, x², x·|x|, x³, q, ±q and ±q·x², where
// q = √(|x|·(1 − |x|)) and the sign is that of x; and of the column's inputs before, which is the
// echo. What its odd terms missed would not pass for noise: it is a gain, which layers compound.
inline constexpr std::size_t kEchoes = 3, kInputTerms = 9 + kEchoes;
inline constexpr std::size_t kKnots = 5;
inline constexpr std::size_t kNoiseTerms = 4;

// A value for each row of a tile. The rows repeat, so that a vector can be loaded at any of them.
class RowValues {
 public:
  static constexpr std::size_t kWidestVector = 16;

  RowValues() = default;
  // `count` such arrays, of zeros.
  RowValues(std::size_t count, std::size_t rows)
      : rows_(rows), pitch_(rows + kWidestVector), values_(count * pitch_) {}

  void set(std::size_t index, std::size_t row, float value) {
    for (; row < pitch_; row += rows_) values_[index * pitch_ + row] = value;
  }
  const float* at(std::size_t index, std::size_t row) const {
    return &values_[index * pitch_ + row];
  }
  std::size_t pitch() const { return pitch_; }

 private:
  std::size_t rows_ = 0, pitch_ = 0;
  std::vector<float> values_;
};

// What does not depend on the receiver gain.
struct Transfer {
  std::size_t rows = 0, columns = 0;
  RowValues cells;            // [column][odd, even][term]; the odd curve less w
  std::vector<float> inputs;  // [column][term]; the curve less x
  RowValues bias;             // [of a whole tile, of one column]
  float range = 0;            // at which readouts clip at gain 1; may be infinite
};

inline Transfer ideal_transfer(std::size_t rows, std::size_t columns) {
  return {rows, columns, RowValues(columns * 2 * kCellTerms, rows),
          std::vector<float>(columns * kInputTerms), RowValues(2, rows)};
}

// What does, and on the number of repeats.
struct Readout {
  float limit = 0;
  // A sum s reads as s + Σ slope × clamp(s, ±knot), within ±limit.
  std::array<float, kKnots> knots{}, slopes{};
  // The variance of what is left is the row's factor times
  //   alone · (1, Σ|x|, Σx², Σ step²) + mean w² × with_weights · (columns, Σ|x|, Σx², Σ step²),
  // where a step is from one input to the next.
  std::array<float, kNoiseTerms> alone{}, with_weights{};
  RowValues row_factors;
  float fresh_share = 0;  // of it, that changes when the same product is run again
};

// Sums over a block's operands, on which its energy depends.
using InputSums = std::array<double, 5>;  // of |x|, x², q, q·|x| and q³
// The angle whose sine is w is taken as w·(1 + kAngleSlope·(1 − c)), which is good to 4%.
inline constexpr float kAngleSlope = 0.5F;
struct WeightSums {
  double angles = 0, squares = 0;
};

// What the engine counts, as linear functions of those sums.
struct Costs {
  Activity symbol;
  std::array<Activity, InputSums().size()> per_input;
  Activity load, per_squared_step;  // of the cells' angles, from one tile to the next
};

}  // namespace zen2::models::statistical
