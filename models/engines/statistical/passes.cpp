#include "zen2/models/engines/statistical/passes.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/engines/statistical/passes.cpp"
#include <hwy/foreach_target.h>

#include "zen2/models/physics/kernels/vectors.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::statistical::HWY_NAMESPACE {

using namespace kernels::HWY_NAMESPACE;

HWY_INLINE F cell_curve(const float* terms, std::size_t pitch, F w, F cosine) {
  const auto term = [&](std::size_t k) HWY_ATTR { return load(terms + k * pitch); };
  const F higher = hn::MulAdd(hn::MulAdd(term(3), w, term(2)), w, term(1));
  return hn::MulAdd(hn::MulAdd(term(5), w, term(4)), cosine, hn::MulAdd(higher, w, term(0)));
}

HWY_FLATTEN WeightSums WeighRows(const Transfer& transfer, const Readout& readout, bool alternate,
                                 const float* leanings, const Panel& rows) {
  const std::size_t pitch = rows.pitch, term_pitch = transfer.cells.pitch();
  WeightSums sums;
  for (std::size_t tile = 0; tile < rows.tiles; ++tile) {
    const std::size_t first = tile * transfer.columns;
    const std::size_t columns = std::min(transfer.columns, rows.columns - first);
    const F sign = all(alternate && tile % 2 == 1 ? -1 : 1);
    const F per_column = all(1.0F / columns);
    const F narrowness = all(static_cast<float>(transfer.columns - columns) /
                             std::max<std::size_t>(transfer.columns - 1, 1));
    F angles = all(0), squared_angles = all(0);
    for (std::size_t i = 0; i < rows.lines; i += kLanes) {
      const std::size_t row = i % transfer.rows;
      const F factor = load(rows.factors + tile * pitch + i) * sign;
      const float* terms = transfer.cells.at(0, row);
      float* at = rows.means + first * pitch + i;
      F evens = all(0), squares = all(0);
      for (std::size_t c = 0; c < columns; ++c, at += pitch, terms += 2 * kCellTerms * term_pitch) {
        const F w = as_operand(load(at)) * sign;
        const F cosine = hn::Sqrt(hn::NegMulAdd(w, w, all(1)));
        const F odd = cell_curve(terms, term_pitch, w, cosine);
        const F even = cell_curve(terms + kCellTerms * term_pitch, term_pitch, w, cosine);
        store((w + hn::MulAdd(even, all(leanings[tile]), odd)) * factor, at);
        evens += even;
        squares = hn::MulAdd(w, w, squares);
        const F angle = w * hn::MulAdd(cosine, all(-kAngleSlope), all(1 + kAngleSlope));
        angles = hn::MulAdd(angle, sign, angles);
        squared_angles = hn::MulAdd(angle, angle, squared_angles);
      }
      const F whole = load(transfer.bias.at(0, row));
      const F bias = hn::MulAdd(load(transfer.bias.at(1, row)) - whole, narrowness, whole);
      store(bias * factor, rows.more_means(tile) + i);
      store(evens * per_column * factor, rows.more_means(tile) + pitch + i);
      const F variance = factor * factor * load(readout.row_factors.at(0, row));
      store(variance, rows.tile_variances(tile) + i);
      store(variance * squares * per_column, rows.tile_variances(tile) + pitch + i);
    }
    sums.angles += lane_sum(angles);
    sums.squares += lane_sum(squared_angles);
  }
  return sums;
}

HWY_FLATTEN InputSums WeighVectors(const Transfer& transfer, const Readout& readout,
                                   const Panel& vectors, float* signatures, float* leanings) {
  const std::size_t pitch = vectors.pitch;
  InputSums sums{};
  for (std::size_t tile = 0; tile < vectors.tiles; ++tile) {
    const std::size_t first = tile * transfer.columns;
    const std::size_t columns = std::min(transfer.columns, vectors.columns - first);
    float* const values = vectors.means + first * pitch;
    F all_squares = all(0), signed_squares = all(0);
    for (std::size_t c = 0; c < columns; ++c) {
      F squares = all(0), signed_part = all(0);
      for (std::size_t i = 0; i < vectors.lines; i += kLanes) {
        const F x = as_operand(load(values + c * pitch + i));
        store(x, values + c * pitch + i);
        squares += x * x;
        signed_part += x * hn::Abs(x);
      }
      all_squares += squares;
      signed_squares += signed_part;
    }
    leanings[tile] = lane_sum(signed_squares) / std::max(lane_sum(all_squares), 1e-30);
    F all_sizes = all(0), all_roots = all(0), all_skews = all(0), all_cubes = all(0);
    // Backwards, so that the inputs before each are still there.
    for (std::size_t i = (vectors.lines + kLanes - 1) / kLanes * kLanes; i > 0;) {
      i -= kLanes;
      const F factor = load(vectors.factors + tile * pitch + i);
      const float* terms = &transfer.inputs[0];
      float* at = values + i;
      F sizes = all(0), squares = all(0), steps = all(0), sum = all(0), signature = all(0);
      for (std::size_t c = 0; c < columns; ++c, at += pitch, terms += kInputTerms) {
        const auto term = [&](std::size_t k) HWY_ATTR { return all(terms[k]); };
        const F x = load(at), size = hn::Abs(x), before = load(at - 1);
        const F root_squared = hn::NegMulAdd(size, size, size), root = hn::Sqrt(root_squared);
        const F of_x =
            hn::MulAdd(hn::MulAdd(term(5), size, term(4)), size, hn::MulAdd(term(3), x, term(1)));
        F change = hn::MulAdd(of_x, x, hn::MulAdd(term(2), size, term(0)));
        change = hn::MulAdd(hn::MulAdd(term(8), x * x, term(7)), hn::CopySign(root, x),
                            hn::MulAdd(term(6), root, change));
        const F echo = hn::MulAdd(
            term(9), before, hn::MulAdd(term(10), load(at - 2), term(11) * load(at - kEchoes)));
        store((x + (change + echo)) * factor, at);
        sum += x;
        sizes += size;
        squares = hn::MulAdd(x, x, squares);
        steps = hn::MulAdd(x - before, x - before, steps);
        all_roots += root;
        all_skews = hn::MulAdd(root, size, all_skews);
        all_cubes = hn::MulAdd(root, root_squared, all_cubes);
        signature = hn::MulAdd(signature, all(0.9F), x);
      }
      all_sizes += sizes;
      store(load(signatures + i) + signature, signatures + i);
      store(factor, vectors.more_means(tile) + i);
      store(hn::NegMulAdd(sum, all(leanings[tile]), sizes) * factor,
            vectors.more_means(tile) + pitch + i);
      const auto variance = [&](const std::array<float, kNoiseTerms>& terms_of,
                                float ones) HWY_ATTR {
        F total = hn::MulAdd(all(terms_of[1]), sizes, all(terms_of[0] * ones));
        total = hn::MulAdd(all(terms_of[2]), squares, total);
        return hn::MulAdd(all(terms_of[3]), steps, total) * factor * factor;
      };
      store(variance(readout.alone, 1), vectors.tile_variances(tile) + i);
      store(variance(readout.with_weights, columns), vectors.tile_variances(tile) + pitch + i);
    }
    const F of_tile[] = {all_sizes, all_squares, all_roots, all_skews, all_cubes};
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += lane_sum(of_tile[k]);
  }
  return sums;
}

// So many vectors share each load of the weights, and their sums do not wait for each other.
template <std::size_t kTogether>
HWY_FLATTEN Bending bend_in_groups(const Transfer& transfer, const Readout& readout,
                                   const Panel& rows, const Panel& vectors, std::size_t first,
                                   std::size_t step, float* results, std::size_t pitch,
                                   float slope) {
  const F limit = all(readout.limit);
  F squares = all(0), variances = all(0), signal = all(0), along = all(0);
  std::size_t clipped = 0;
  for (std::size_t tile = 0; tile < rows.tiles; ++tile) {
    const std::size_t column = tile * transfer.columns;
    const std::size_t columns = std::min(transfer.columns, rows.columns - column);
    for (std::size_t vector = first; vector < vectors.lines; vector += kTogether * step) {
      const std::size_t count = std::min(kTogether, (vectors.lines - vector - 1) / step + 1);
      std::size_t at[kTogether];
      for (std::size_t v = 0; v < kTogether; ++v) at[v] = vector + std::min(v, count - 1) * step;
      for (std::size_t i = 0; i < rows.lines; i += kLanes) {
        const auto add_terms = [&](const float* w, const float* x, std::size_t terms,
                                   F* sums) HWY_ATTR {
          for (w += i; terms > 0; --terms, w += rows.pitch, x += vectors.pitch) {
#pragma GCC unroll 4
            for (std::size_t v = 0; v < kTogether; ++v)
              sums[v] = hn::MulAdd(load(w), all(x[at[v]]), sums[v]);
          }
        };
        F scaled[kTogether], variance[kTogether];
#pragma GCC unroll 4
        for (std::size_t v = 0; v < kTogether; ++v) scaled[v] = variance[v] = all(0);
        add_terms(rows.means + column * rows.pitch, vectors.means + column * vectors.pitch, columns,
                  scaled);
        add_terms(rows.more_means(tile), vectors.more_means(tile), Panel::kMoreTerms, scaled);
        if (results == nullptr) {
          add_terms(rows.tile_variances(tile), vectors.tile_variances(tile), Panel::kMoreTerms,
                    variance);
        }
#pragma GCC unroll 4
        for (std::size_t v = 0; v < kTogether; ++v) {
          if (v >= count) break;
          const F factor = hn::Abs(load(rows.factors + tile * rows.pitch + i) *
                                   all(vectors.factors[tile * vectors.pitch + at[v]]));
          const F sum = scaled[v] / hn::Max(factor, all(1e-30F));
          const F size = hn::Abs(sum);
          F bent = size;
#pragma GCC unroll 8
          for (std::size_t k = 0; k < kKnots; ++k)
            bent = hn::MulAdd(all(readout.slopes[k]), hn::Min(size, all(readout.knots[k])), bent);
          clipped += hn::CountTrue(df, bent >= limit);
          const F change = (hn::Min(bent, limit) - size) * hn::CopySignToAbs(factor, sum);
          if (results != nullptr) {
            float* to = results + at[v] * pitch + i;
            store(load(to) + hn::NegMulAdd(scaled[v], all(slope), change), to);
            continue;
          }
          squares = hn::MulAdd(change, change, squares);
          variances += variance[v];
          signal = hn::MulAdd(scaled[v], scaled[v], signal);
          along = hn::MulAdd(scaled[v], change, along);
        }
      }
    }
  }
  return {lane_sum(squares), lane_sum(variances), lane_sum(signal), lane_sum(along), clipped};
}

Bending Bend(const Transfer& transfer, const Readout& readout, const Panel& rows,
             const Panel& vectors, std::size_t first, std::size_t step, float* results,
             std::size_t pitch, float slope) {
  const auto pass = first + step < vectors.lines ? bend_in_groups<4> : bend_in_groups<1>;
  return pass(transfer, readout, rows, vectors, first, step, results, pitch, slope);
}

HWY_FLATTEN float LargestRatio(const float* results, const float* variances, std::size_t count) {
  F largest = all(0);
  for (std::size_t i = 0; i < count; i += kLanes) {
    const F result = load(results + i);
    largest = hn::Max(largest, result * result / hn::Max(load(variances + i), all(1e-30F)));
  }
  return hn::GetLane(hn::MaxOfLanes(df, largest));
}

HWY_FLATTEN void AddNoise(const float* variances, const float* fresh, const float* frozen,
                          float fresh_share, std::size_t count, float* results) {
  const F of_fresh = all(std::sqrt(fresh_share)), of_frozen = all(std::sqrt(1 - fresh_share));
  for (std::size_t i = 0; i < count; i += kLanes) {
    const F draw = hn::MulAdd(load(fresh + i), of_fresh, load(frozen + i) * of_frozen);
    const F deviation = hn::Sqrt(hn::Max(load(variances + i), all(0)));
    store(hn::MulAdd(deviation, draw, load(results + i)), results + i);
  }
}

}  // namespace zen2::models::statistical::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace zen2::models::statistical {

HWY_EXPORT(WeighRows);
HWY_EXPORT(WeighVectors);
HWY_EXPORT(Bend);
HWY_EXPORT(LargestRatio);
HWY_EXPORT(AddNoise);

WeightSums weigh_rows(const Transfer& transfer, const Readout& readout, bool alternate,
                      const float* leanings, const Panel& rows) {
  return HWY_DYNAMIC_DISPATCH(WeighRows)(transfer, readout, alternate, leanings, rows);
}
InputSums weigh_vectors(const Transfer& transfer, const Readout& readout, const Panel& vectors,
                        float* signatures, float* leanings) {
  return HWY_DYNAMIC_DISPATCH(WeighVectors)(transfer, readout, vectors, signatures, leanings);
}
Bending bend(const Transfer& transfer, const Readout& readout, const Panel& rows,
             const Panel& vectors, std::size_t first, std::size_t step, float* results,
             std::size_t pitch, float slope) {
  return HWY_DYNAMIC_DISPATCH(Bend)(transfer, readout, rows, vectors, first, step, results, pitch,
                                    slope);
}
float largest_ratio(const float* results, const float* variances, std::size_t count) {
  return HWY_DYNAMIC_DISPATCH(LargestRatio)(results, variances, count);
}
void add_noise(const float* variances, const float* fresh, const float* frozen, float fresh_share,
               std::size_t count, float* results) {
  HWY_DYNAMIC_DISPATCH(AddNoise)(variances, fresh, frozen, fresh_share, count, results);
}

}  // namespace zen2::models::statistical
#endif
