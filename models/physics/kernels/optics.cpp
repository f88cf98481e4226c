// From volts to light on the detectors.

#include "zen2/models/physics/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/physics/kernels/optics.cpp"
#include <hwy/foreach_target.h>

#include "zen2/models/physics/kernels/rows.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels::HWY_NAMESPACE {

// sin(2πx), by a minimax fit that is good to 1e-7.
HWY_INLINE F sin_turns(F x) {
  const F r = past_nearest_whole(x);
  return r * polynomial(r * r, 6.28318282F, -41.3414214F, 81.5961832F, -76.580094F, 41.2053655F,
                        -12.2712151F);
}

HWY_FLATTEN void MixNoise(const Noise& noise, std::size_t count, float mean, float deviation,
                          float* out) {
  with_noise<true>(noise, 0, count, kLanes, [=](std::size_t i, auto extent, F draw) HWY_ATTR {
    extent.store(hn::MulAdd(draw, all(deviation), all(mean)), df, out + i);
  });
}

// One vector of one rail's modulators.
template <class R>
class ModulatorLanes {
 public:
  HWY_INLINE ModulatorLanes(const Modulators& m, std::size_t at)
      : state(m.filter_state + at),
        per_volt_(R::by_channel(m.turns_per_volt + at) * all(1 - m.pole)),
        phase_(R::by_channel(m.phase_turns + at)),
        dark_(R::by_channel(m.dark_w + at)) {
    // sin²(πr) in powers of r², for |r| ≤ ½: a minimax fit, good to 5e-7 and exact at the null.
    constexpr float kFit[kTerms] = {9.86952481F, -32.4651392F, 42.6434209F, -29.4262456F,
                                    10.5812475F};
#pragma GCC unroll 8
    for (int k = 0; k < kTerms; ++k) terms_[k] = R::by_channel(m.range_w + at) * all(kFit[k]);
  }

  HWY_INLINE F watts(F volts) const {
    const F r = past_nearest_whole(hn::MulAdd(volts, per_volt_, phase_));
    const F square = r * r;
    F sum = terms_[kTerms - 1];
#pragma GCC unroll 8
    for (int k = kTerms - 2; k >= 0; --k) sum = hn::MulAdd(sum, square, terms_[k]);
    return hn::MulAdd(sum, square, dark_);
  }

  typename R::State state;

 private:
  static constexpr int kTerms = 5;

  F per_volt_, phase_, dark_, terms_[kTerms];
};

template <class R>
HWY_FLATTEN void modulate_burst(const Modulators& m, const float* volts, const float* laser_levels,
                                std::size_t symbols, std::size_t width, float* watts) {
  const F pole = all(m.pole);
  const bool filters = m.pole > 0;
  for (std::size_t c = 0; c < width; c += kLanes) {
    ModulatorLanes<R> plus(m, c), minus(m, width + c);
    R::for_symbols(0, symbols, [&](std::size_t s, auto extent) HWY_ATTR {
      Pair drive = R::load_pair(volts + s * 2 * width + c, width, extent);
      if (filters) {
        drive = {plus.state.filter(drive.first, pole, extent),
                 minus.state.filter(drive.second, pole, extent)};
      }
      const F first = plus.watts(drive.first) * R::by_symbol(laser_levels + 2 * s, 2, extent);
      const F both = hn::MulAdd(minus.watts(drive.second),
                                R::by_symbol(laser_levels + 2 * s + 1, 2, extent), first);
      R::store_pair({first, both}, watts + s * 2 * width + c, width, extent);
    });
    plus.state.save(m.filter_state + c);
    minus.state.save(m.filter_state + width + c);
  }
}

void Modulate(const Modulators& modulators, const float* volts, const float* laser_levels,
              std::size_t symbols, std::size_t width, float* watts) {
  with_rows(width, [&](auto rows) HWY_ATTR {
    modulate_burst<decltype(rows)>(modulators, volts, laser_levels, symbols, width, watts);
  });
}

HWY_FLATTEN void SetCells(const CellDevices& devices, const float* volts, std::size_t count,
                          float* half_difference) {
  for_vectors(0, count, kLanes, [=, d = devices](std::size_t i, auto extent) HWY_ATTR {
    const F turns = extent.load(df, volts + i) * extent.load(df, d.turns_per_volt + i);
    const F first =
        sin_turns(hn::MulAdd(turns, all(d.dispersion[0]), extent.load(df, d.phase_turns + i)));
    const F second = sin_turns(
        hn::MulAdd(turns, all(d.dispersion[1]), extent.load(df, d.phase_turns + count + i)));
    const F swing = extent.load(df, d.swing + i);
    extent.store((first - second) * swing, df, half_difference + i);
    extent.store(second * swing, df, half_difference + count + i);
  });
}

HWY_FLATTEN void MixColumns(float leak, std::size_t columns, std::size_t width, float* values) {
  for_vectors(0, width, kLanes, [=](std::size_t row, auto extent) HWY_ATTR {
    F total = all(0);
    for (std::size_t c = 0; c < columns; ++c) total += extent.load(df, values + c * width + row);
    for (std::size_t c = 0; c < columns; ++c) {
      float* at = values + c * width + row;
      extent.store(hn::MulAdd(extent.load(df, at), all(1 - columns * leak), total * all(leak)), df,
                   at);
    }
  });
}

// Sums for kSymbols symbols and kVectors vectors of rows, which stay in registers.
template <std::size_t kSymbols, std::size_t kVectors>
struct RowSums {
  F sums[kSymbols * kVectors];

  template <class Action>
  HWY_INLINE void for_each(Action action) {
#pragma GCC unroll 16
    for (std::size_t i = 0; i < kSymbols * kVectors; ++i)
      action(sums[i], i / kVectors, i % kVectors * kLanes);
  }
  HWY_INLINE void clear() {
    for_each([](F& sum, std::size_t /*symbol*/, std::size_t /*row*/) HWY_ATTR { sum = all(0); });
  }
  HWY_INLINE void add(const float* cells, const float* watts, std::size_t columns,
                      std::size_t width) {
#pragma GCC unroll 2
    for (std::size_t c = 0; c < columns; ++c, cells += width, ++watts) {
      for_each([&](F& sum, std::size_t symbol, std::size_t row) HWY_ATTR {
        sum = hn::MulAdd(load(cells + row), all(watts[symbol * 2 * width]), sum);
      });
    }
  }
};

// The ports pass mean ± half_difference, and the mean is the same for both wavelengths, so three
// products give both ports.
template <std::size_t kSymbols, std::size_t kVectors>
HWY_INLINE void interfere_block(const Cells cells, const float* watts, std::size_t width,
                                float* port_watts) {
  const std::size_t columns = cells.columns;
  for (std::size_t first = 0; first < width; first += kVectors * kLanes) {
    float* ports = port_watts + first;
    RowSums<kSymbols, kVectors> block;
    block.clear();
    block.add(cells.half_difference + first, watts, columns, width);
    block.add(cells.half_difference + columns * width + first, watts + width, columns, width);
    block.for_each([&](F& sum, std::size_t symbol, std::size_t row)
                       HWY_ATTR { store(sum, ports + symbol * 2 * width + row); });
    block.clear();
    block.add(cells.mean + first, watts + width, columns, width);
    block.for_each([&](F& mean, std::size_t symbol, std::size_t row) HWY_ATTR {
      float* plus = ports + symbol * 2 * width + row;
      const F half_difference = load(plus);
      store(mean + half_difference, plus);
      store(mean - half_difference, plus + width);
    });
  }
}

// Blocks of kLarge symbols while they last, and then of kSmall, the last of which may run over.
template <std::size_t kVectors, std::size_t kLarge, std::size_t kSmall>
HWY_INLINE void interfere_blocks(const Cells& cells, const float* watts, std::size_t symbols,
                                 std::size_t width, float* port_watts) {
  static_assert(kSmall <= kSpareSymbols + 1);
  std::size_t s = 0;
  for (; kLarge > kSmall && s + kLarge <= symbols; s += kLarge) {
    interfere_block<kLarge, kVectors>(cells, watts + s * 2 * width, width,
                                      port_watts + s * 2 * width);
  }
  for (; s < symbols; s += kSmall) {
    interfere_block<kSmall, kVectors>(cells, watts + s * 2 * width, width,
                                      port_watts + s * 2 * width);
  }
}

// For a core so small that a vector holds several symbols, and the registers a whole tile.
template <std::size_t kRow>
HWY_FLATTEN void interfere_small(const Cells cells, const float* watts, std::size_t symbols,
                                 float* port_watts) {
  using R = Rows<kRow>;
  F first[kRow], second[kRow], mean[kRow];
  for (std::size_t c = 0; c < kRow; ++c) {
    const bool used = c < cells.columns;
    first[c] = used ? R::by_channel(cells.half_difference + c * kRow) : all(0);
    second[c] = used ? R::by_channel(cells.half_difference + (cells.columns + c) * kRow) : all(0);
    mean[c] = used ? R::by_channel(cells.mean + c * kRow) : all(0);
  }
  const I row_starts = hn::AndNot(hn::Set(di, kRow - 1), lane_numbers());
  for (std::size_t at = 0; at < symbols * 2 * kRow; at += 2 * kLanes) {
    const Pair light = R::load_pair(watts + at, kRow, Whole{});
    F from_first = all(0), from_both = all(0), common = all(0);
#pragma GCC unroll 8
    for (std::size_t c = 0; c < kRow; ++c) {
      const auto column = hn::IndicesFromVec(df, row_starts + hn::Set(di, static_cast<int>(c)));
      const F both = hn::TableLookupLanes(light.second, column);
      from_first = hn::MulAdd(first[c], hn::TableLookupLanes(light.first, column), from_first);
      from_both = hn::MulAdd(second[c], both, from_both);
      common = hn::MulAdd(mean[c], both, common);
    }
    const F half_difference = from_first + from_both;
    R::store_pair({common + half_difference, common - half_difference}, port_watts + at, kRow,
                  Whole{});
  }
}

void Interfere(const Cells& cells, const float* watts, std::size_t symbols, std::size_t width,
               float* port_watts) {
  if (width < kLanes) {
    return with_rows(width, [&](auto rows) HWY_ATTR {
      constexpr std::size_t kRow = kLanes / decltype(rows)::kSymbols;
      if constexpr (kRow < kLanes) interfere_small<kRow>(cells, watts, symbols, port_watts);
    });
  }
  // A width that the compiler knows turns every address into a fixed offset.
  if constexpr (kLanes == 16) {
    if (width == 16) return interfere_blocks<1, 16, 8>(cells, watts, symbols, 16, port_watts);
  } else {
    if (width == 16) return interfere_blocks<2, 6, 4>(cells, watts, symbols, 16, port_watts);
  }
  if (width % (2 * kLanes) != 0) {
    return interfere_blocks<1, 8, 8>(cells, watts, symbols, width, port_watts);
  }
  interfere_blocks<2, kLanes == 16 ? 8 : 4, 4>(cells, watts, symbols, width, port_watts);
}

}  // namespace zen2::models::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace zen2::models::kernels {

HWY_EXPORT(MixNoise);
HWY_EXPORT(Modulate);
HWY_EXPORT(SetCells);
HWY_EXPORT(MixColumns);
HWY_EXPORT(Interfere);

void mix_noise(const Noise& noise, std::size_t count, float mean, float deviation, float* out) {
  HWY_DYNAMIC_DISPATCH(MixNoise)(noise, count, mean, deviation, out);
}
void modulate(const Modulators& modulators, const float* volts, const float* laser_levels,
              std::size_t symbols, std::size_t width, float* watts) {
  HWY_DYNAMIC_DISPATCH(Modulate)(modulators, volts, laser_levels, symbols, width, watts);
}
void set_cells(const CellDevices& devices, const float* volts, std::size_t count,
               float* half_difference) {
  HWY_DYNAMIC_DISPATCH(SetCells)(devices, volts, count, half_difference);
}
void mix_columns(float leak, std::size_t columns, std::size_t width, float* values) {
  HWY_DYNAMIC_DISPATCH(MixColumns)(leak, columns, width, values);
}
void interfere(const Cells& cells, const float* watts, std::size_t symbols, std::size_t width,
               float* port_watts) {
  HWY_DYNAMIC_DISPATCH(Interfere)(cells, watts, symbols, width, port_watts);
}

}  // namespace zen2::models::kernels
#endif
