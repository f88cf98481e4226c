#include "zen2/models/engines/statistical/block_product.h"

#include <algorithm>
#include <cstring>

#include "zen2/firmware/regmap/traffic.h"
#include "zen2/models/blas/product.h"

namespace zen2::models::statistical {
namespace {

constexpr std::size_t kVector = RowValues::kWidestVector;
// The sample of the readouts: of one vector in so many, and enough to show a clipping of 0.1%.
constexpr std::size_t kVectorsForOne = 128, kFewestVectors = 4, kFewestReadouts = 8192;
// Bending of less than this share of the noise's variance changes the error by under 2.5%.
constexpr double kSlightBending = 0.05;
constexpr float kOutlier = 4;  // in squares

std::size_t in_vectors(std::size_t count) { return regs::blocks_of(count, kVector) * kVector; }

template <class Number>
std::uint64_t mixed(std::uint64_t key, Number value) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  return random_bits(key, bits);
}

}  // namespace

void multiply_transposed(std::size_t rows, std::size_t cols, std::size_t depth, Columns a,
                         Columns b, bool first, Columns c, float factor) {
  const auto view = [](Columns m, std::uint32_t height, std::uint32_t width) {
    return firmware::MatrixView<float>{m.data, height, width, 1,
                                       static_cast<std::uint32_t>(m.pitch)};
  };
  blas::multiply(view(a, rows, depth), view(b, cols, depth).transposed(), view(c, rows, cols),
                 factor, !first);
}

void BlockProduct::Side::open(std::size_t columns, std::size_t tiles) {
  // An odd number of cache lines, so that a tile's columns do not share a set of the cache.
  const std::size_t pitch = (regs::blocks_of(panel.lines + kEchoes, kVector) | 1) * kVector;
  const std::size_t more = Panel::kMoreTerms * tiles;
  float* means = at_least(storage, kVector + (columns + 2 * more + tiles) * pitch) + kVector;
  float* variances = means + (columns + more) * pitch;
  panel = {panel.lines, pitch, columns, tiles, means, variances, variances + more * pitch};
  std::fill(storage.data(), means, 0.0F);
  for (float* column = means; column < means + columns * pitch; column += pitch) {
    std::fill(column + panel.lines, column + pitch, 0.0F);
  }
  for (float* tile = panel.factors; tile < panel.factors + tiles * pitch; tile += pitch) {
    std::fill(std::fill_n(tile, panel.lines, 1.0F), tile + pitch, 0.0F);
  }
}

void BlockProduct::begin(const Transfer& transfer, const Readout& readout, std::size_t rows,
                         std::size_t vectors, bool alternate) {
  transfer_ = &transfer;
  readout_ = &readout;
  alternate_ = alternate;
  first_ = true;
  rows_.panel.lines = rows;
  vectors_.panel.lines = vectors;
  pitch_ = in_vectors(rows);
  totals_ = {};
  at_least(results_, vectors * pitch_);
  at_least(variances_, vectors * pitch_);
  std::fill_n(at_least(signatures_, in_vectors(vectors)), in_vectors(vectors), 0.0F);
}

void BlockProduct::open(std::size_t columns) {
  for (Side* side : {&rows_, &vectors_})
    side->open(columns, regs::blocks_of(columns, transfer_->columns));
}

void BlockProduct::add_straight() {
  weigh();
  multiply(0);
}

void BlockProduct::weigh() {
  const Panel &w = rows(), &x = vectors();
  float* leanings = at_least(leanings_, x.tiles);
  const InputSums inputs = weigh_vectors(*transfer_, *readout_, x, signatures_.data(), leanings);
  const WeightSums weights = weigh_rows(*transfer_, *readout_, alternate_, leanings, w);
  totals_.weights.angles += weights.angles;
  totals_.weights.squares += weights.squares;
  for (std::size_t k = 0; k < inputs.size(); ++k) totals_.inputs[k] += inputs[k];
}

void BlockProduct::multiply(float slope) {
  const Panel &w = rows(), &x = vectors();
  multiply_transposed(w.lines, x.lines, w.depth(), {w.means, w.pitch}, {x.means, x.pitch}, first_,
                      {results_.data(), pitch_}, 1 + slope);
  multiply_transposed(w.lines, x.lines, Panel::kMoreTerms * w.tiles, {w.variances, w.pitch},
                      {x.variances, x.pitch}, first_, {variances_.data(), pitch_});
  first_ = false;
}

// Sums that add up over many tiles, as those of a token with a huge activation, may clip in each.
// A sample would miss so rare a vector.
std::uint64_t BlockProduct::bend_outliers(float slope) {
  const std::size_t count = vectors().lines;
  float* ratios = at_least(ratios_, 2 * count);
  for (std::size_t vector = 0; vector < count; ++vector) {
    ratios[vector] = ratios[count + vector] =
        largest_ratio(&results_[vector * pitch_], &variances_[vector * pitch_], rows().lines);
  }
  float* median = ratios + count + count / 2;
  std::nth_element(ratios + count, median, ratios + 2 * count);
  std::uint64_t clipped = 0;
  for (std::size_t vector = 0; vector < count; ++vector) {
    if (!(ratios[vector] > kOutlier * *median)) continue;
    clipped += bend(*transfer_, *readout_, rows(), vectors(), vector, count, results_.data(),
                    pitch_, slope)
                   .clipped;
  }
  return clipped;
}

void BlockProduct::add(Random& random) {
  weigh();
  const Panel &w = rows(), &x = vectors();
  const std::size_t readouts = w.lines * w.tiles * x.lines;
  // Odd, so that it does not keep to one token of each sequence, or one column of an image.
  const std::size_t step =
      std::min({kVectorsForOne, x.lines / kFewestVectors, readouts / kFewestReadouts}) | 1;
  if (step > 1) {
    const Bending sample =
        bend(*transfer_, *readout_, w, x, random.bits() % step, step, nullptr, 0);
    if (sample.squares <= kSlightBending * sample.variances) {
      const auto slope = static_cast<float>(sample.signal > 0 ? sample.along / sample.signal : 0);
      multiply(slope);
      totals_.clipped += std::max<std::uint64_t>(sample.clipped * step, bend_outliers(slope));
      return;
    }
  }
  // The readouts of a single vector are its whole product, so they need no other.
  const float slope = x.lines == 1 ? -1 : 0;
  multiply(slope);
  totals_.clipped +=
      bend(*transfer_, *readout_, w, x, 0, 1, results_.data(), pitch_, slope).clipped;
}

void BlockProduct::add_noise(NoiseStream& fresh, std::uint64_t chip_key) {
  const std::uint64_t key = mixed(mixed(chip_key, totals_.weights.angles), totals_.weights.squares);
  for (std::size_t vector = 0; vector < vectors().lines; ++vector) {
    frozen_.restart(mixed(key, signatures_[vector]));
    statistical::add_noise(&variances_[vector * pitch_], fresh.values(pitch_, fresh_draws_),
                           frozen_.values(pitch_, frozen_draws_), readout_->fresh_share,
                           rows().lines, &results_[vector * pitch_]);
  }
}

}  // namespace zen2::models::statistical
