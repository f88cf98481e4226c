#include "zen2/models/physics/kernels.h"

#include <algorithm>
#include <cstring>

// Highway compiles this file once for each instruction set and picks one at run time.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/physics/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels {
namespace HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// No wider than the narrowest padded row.
using Floats = hn::CappedTag<float, 16>;
using Ints = hn::RebindToSigned<Floats>;
using F = hn::Vec<Floats>;
using I = hn::Vec<Ints>;
constexpr Floats df;
constexpr Ints di;
constexpr std::size_t kLanes = hn::MaxLanes(df);
// Sums of squares move from float to double this often, so that long bursts lose nothing.
constexpr std::size_t kFlush = 64;

HWY_INLINE F all(float value) { return hn::Set(df, value); }
HWY_INLINE F load(const float* from) { return hn::LoadU(df, from); }
HWY_INLINE void store(F value, float* to) { hn::StoreU(value, df, to); }
HWY_INLINE double lane_sum(F value) { return hn::GetLane(hn::SumOfLanes(df, value)); }
HWY_INLINE F flip_where_odd(F value, I bits) {
  return hn::Xor(value, hn::BitCast(df, hn::ShiftLeft<31>(bits)));
}

// Good to 11 bits, which is enough for the size of noise. Only x86's estimate has that many.
HWY_INLINE F quick_root(F x) {
  constexpr bool kX86 = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_SSE4;
  return kX86 ? x * hn::ApproximateReciprocalSqrt(x) : hn::Sqrt(x);
}

template <class... Higher>
HWY_INLINE F polynomial(F x, float lowest, Higher... higher) {
  if constexpr (sizeof...(higher) == 0) {
    return all(lowest);
  } else {
    return hn::MulAdd(polynomial(x, higher...), x, all(lowest));
  }
}

// sin(πx) for |x| < 2²². The polynomials here are Chebyshev fits, good to 2e-8.
HWY_INLINE F sin_pi(F x) {
  // Adding 1.5 × 2²³ rounds to a whole number and leaves its parity in the lowest bit.
  const F shifted = x + all(12582912.0F);
  const F r = x - (shifted - all(12582912.0F));
  const F sine =
      r * polynomial(r * r, 3.14159264F, -5.16771008F, 2.55007739F, -0.598290411F, 0.0776559122F);
  return flip_where_odd(sine, hn::BitCast(di, shifted));
}

// S25's h(q) = (2/π) arcsin √q, counted in table nodes.
HWY_INLINE F node_position(F level) {
  const F near = hn::Min(level, all(1) - level);
  const F h =
      hn::Sqrt(near) * polynomial(near, 0.636619765F, 0.106105129F, 0.0476708171F, 0.0295906278F,
                                  0.010651533F, 0.0480901008F, -0.0573506667F, 0.0698206262F);
  return hn::IfThenElse(level > all(0.5F), all(1) - h, h) * all(kTableNodes - 1);
}

// Interpolates in tables, a batch at a time. Plain loads of both neighbours at once are quicker
// than gather instructions, which many processors run in microcode.
class LookUps {
 public:
  static constexpr std::size_t kMost = 256;

  // Each lane reads the table that starts at its own index.
  HWY_INLINE void ask(std::size_t at, I starts, F position) {
    const I node = hn::Min(hn::ConvertTo(di, position), hn::Set(di, kTableNodes - 2));
    hn::StoreU(starts + node, di, indices_ + at);
    store(position - hn::ConvertTo(df, node), fractions_ + at);
  }
  HWY_INLINE void fetch(const float* tables, std::size_t count) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < count; ++i)
      std::memcpy(&pairs_[2 * i], tables + indices_[i], 2 * sizeof(float));
  }
  HWY_INLINE I code(std::size_t at) const {
    F low, high;
    hn::LoadInterleaved2(df, pairs_ + 2 * at, low, high);
    return hn::NearestInt(hn::MulAdd(high - low, load(fractions_ + at), low));
  }

 private:
  HWY_ALIGN std::int32_t indices_[kMost];
  HWY_ALIGN float fractions_[kMost];
  HWY_ALIGN float pairs_[2 * kMost];
};

HWY_INLINE I table_starts(std::size_t first_table) {
  return hn::Mul(hn::Iota(di, static_cast<std::int32_t>(first_table)), hn::Set(di, kTableNodes));
}

// Calls use(i, noise) for i = begin, begin + step, and so on below `end`.
template <bool kNoisy, class Use>
HWY_INLINE void with_noise(const Noise noise, std::size_t begin, std::size_t end, std::size_t step,
                           Use use) {
  for (std::size_t i = begin; !kNoisy && i < end; i += step) use(i, all(0));
  for (std::size_t i = begin; kNoisy && i < end;) {
    const std::size_t run = (noise.first + i) / Noise::kRunLength;
    const std::size_t stop = std::min(end, (run + 1) * Noise::kRunLength - noise.first);
    const float* a = noise.pool + noise.runs[run].a + (noise.first + i) % Noise::kRunLength;
    const std::ptrdiff_t to_b = noise.runs[run].b - noise.runs[run].a;
    for (; i < stop; i += step, a += step) {
      // A middle bit of the sum's own mantissa decides whether its sign is flipped.
      const F sum = load(a) + load(a + to_b);
      const F moved = hn::BitCast(df, hn::ShiftLeft<23>(hn::BitCast(di, sum)));
      use(i, hn::Xor(sum, hn::And(moved, hn::SignBit(df))));
    }
  }
}

HWY_INLINE F load_operand(const float* from) {
  const F value = load(from);
  return hn::Clamp(hn::IfThenZeroElse(hn::IsNaN(value), value), all(-1), all(1));
}

void MixNoise(const Noise& noise, std::size_t count, float* out) {
  with_noise<true>(noise, 0, count, kLanes,
                   [out](std::size_t i, F value) HWY_ATTR { store(value, out + i); });
}

void EncodeWeights(const float* weights, std::size_t count, const float* tables,
                   std::int32_t* codes) {
  LookUps batch;
  for (std::size_t first = 0; first < count; first += LookUps::kMost) {
    const std::size_t size = std::min(LookUps::kMost, count - first);
    for (std::size_t i = 0; i < size; i += kLanes) {
      const F level = hn::MulAdd(load_operand(weights + first + i), all(0.5F), all(0.5F));
      batch.ask(i, table_starts(first + i), node_position(level));
    }
    batch.fetch(tables, size);
    for (std::size_t i = 0; i < size; i += kLanes) hn::StoreU(batch.code(i), di, codes + first + i);
  }
}

void EncodeInputs(const float* inputs, std::size_t symbols, std::size_t width, bool complementary,
                  const float* tables, std::int32_t* codes) {
  LookUps batch, minus_batch;
  for (std::size_t c = 0; c < width; c += kLanes) {
    const I plus_tables = table_starts(c);
    const I minus_tables = table_starts(width + c);
    const I plus_dark = hn::NearestInt(hn::GatherIndex(df, tables, plus_tables));
    const I minus_dark = hn::NearestInt(hn::GatherIndex(df, tables, minus_tables));
    for (std::size_t first = 0; first < symbols; first += LookUps::kMost / kLanes) {
      const std::size_t count = std::min(LookUps::kMost / kLanes, symbols - first);
      for (std::size_t s = 0; s < count; ++s) {
        const F x = load_operand(inputs + (first + s) * width + c);
        if (complementary) {
          const F position = node_position(hn::MulAdd(x, all(0.5F), all(0.5F)));
          batch.ask(s * kLanes, plus_tables, position);
          minus_batch.ask(s * kLanes, minus_tables, all(kTableNodes - 1) - position);
        } else {
          // Only the lit rail needs its table.
          batch.ask(s * kLanes,
                    hn::IfThenElse(hn::RebindMask(di, x < all(0)), minus_tables, plus_tables),
                    node_position(hn::Abs(x)));
        }
      }
      batch.fetch(tables, count * kLanes);
      if (complementary) minus_batch.fetch(tables, count * kLanes);
      for (std::size_t s = 0; s < count; ++s) {
        std::int32_t* out = codes + (first + s) * 2 * width + c;
        const auto negative = hn::RebindMask(di, load(inputs + (first + s) * width + c) < all(0));
        const I lit = batch.code(s * kLanes);
        hn::StoreU(complementary ? lit : hn::IfThenElse(negative, plus_dark, lit), di, out);
        hn::StoreU(complementary ? minus_batch.code(s * kLanes)
                                 : hn::IfThenElse(negative, lit, minus_dark),
                   di, out + width);
      }
    }
  }
}

template <bool kNoisy, bool kPadded>
double convert_burst(const Dac dac, const std::int32_t* codes, const Noise noise,
                     std::size_t symbols, std::size_t channels, float* volts) {
  const I low = hn::Set(di, dac.min_code);
  const I high = hn::Set(di, dac.max_code);
  const F step = all(dac.volts_per_code);
  const F deviation = all(dac.noise_volts[0]);
  double total = 0;
  for (std::size_t first = 0; first < symbols; first += kFlush) {
    F squares = all(0);
    const float* deviations = dac.noise_volts;
    with_noise<kNoisy>(noise, first * channels, std::min(symbols, first + kFlush) * channels,
                       kLanes, [&](std::size_t i, F draw) HWY_ATTR {
                         F v = hn::ConvertTo(df, hn::Clamp(hn::LoadU(di, codes + i), low, high)) *
                               step;
                         if (kNoisy && kPadded) {
                           v = hn::MulAdd(draw, load(deviations), v);
                           deviations += kLanes;
                           if (deviations == dac.noise_volts + channels)
                             deviations = dac.noise_volts;
                         } else if (kNoisy) {
                           v = hn::MulAdd(draw, deviation, v);
                         }
                         store(v, volts + i);
                         squares = hn::MulAdd(v, v, squares);
                       });
    total += lane_sum(squares);
  }
  return total;
}

double Convert(const Dac& dac, const std::int32_t* codes, const Noise& noise, std::size_t symbols,
               std::size_t channels, float* volts) {
  const bool padded = dac.noise_volts[channels - 1] == 0;
  const auto noisy = padded ? convert_burst<true, true> : convert_burst<true, false>;
  const auto run = noise.pool != nullptr ? noisy : convert_burst<false, false>;
  return run(dac, codes, noise, symbols, channels, volts);
}

double StepElectrodes(const float* volts, float bow_per_volt, std::size_t count,
                      float* held_volts) {
  double total = 0;
  for (std::size_t first = 0; first < count; first += kFlush * kLanes) {
    F squares = all(0);
    for (std::size_t i = first; i < std::min(count, first + kFlush * kLanes); i += kLanes) {
      const F ideal = load(volts + i);
      const F target = hn::MulAdd(ideal * ideal, all(bow_per_volt), ideal);
      const F step = target - load(held_volts + i);
      squares = hn::MulAdd(step, step, squares);
      store(target, held_volts + i);
    }
    total += lane_sum(squares);
  }
  return total;
}

void FollowWithPlay(const float* volts, float play_volts, std::size_t count,
                    float* effective_volts) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const F v = load(volts + i);
    store(hn::Clamp(load(effective_volts + i), v - all(play_volts), v + all(play_volts)),
          effective_volts + i);
  }
}

// One vector of one rail's modulators.
struct ModulatorLanes {
  F per_volt, phase, mean, swing, volts;

  HWY_INLINE ModulatorLanes(const Modulators& m, std::size_t at)
      : per_volt(load(m.half_turns_per_volt + at)),
        phase(load(m.phase + at)),
        mean(load(m.mean_w + at)),
        swing(load(m.swing_w + at)),
        volts(load(m.filtered_volts + at)) {}

  template <bool kFiltered>
  HWY_INLINE F watts(F drive, F pole, F fresh) {
    volts = kFiltered ? hn::MulAdd(volts, pole, drive * fresh) : drive;
    return hn::MulAdd(sin_pi(hn::MulAdd(volts, per_volt, phase)), swing, mean);
  }
};

template <bool kFiltered>
void modulate_burst(const Modulators& m, const float* volts, const float* laser_levels,
                    std::size_t symbols, std::size_t width, float* watts) {
  const F pole = all(m.pole);
  const F fresh = all(1 - m.pole);
  for (std::size_t c = 0; c < width; c += kLanes) {
    ModulatorLanes plus(m, c);
    ModulatorLanes minus(m, width + c);
    const float* in = volts + c;
    float* out = watts + c;
    for (std::size_t s = 0; s < symbols; ++s, in += 2 * width, out += 3 * width) {
      const F first = plus.watts<kFiltered>(load(in), pole, fresh) * all(laser_levels[2 * s]);
      const F second =
          minus.watts<kFiltered>(load(in + width), pole, fresh) * all(laser_levels[2 * s + 1]);
      store(first, out);
      store(second, out + width);
      store(first + second, out + 2 * width);
    }
    store(plus.volts, m.filtered_volts + c);
    store(minus.volts, m.filtered_volts + width + c);
  }
}

void Modulate(const Modulators& modulators, const float* volts, const float* laser_levels,
              std::size_t symbols, std::size_t width, float* watts) {
  const auto run = modulators.pole > 0 ? modulate_burst<true> : modulate_burst<false>;
  run(modulators, volts, laser_levels, symbols, width, watts);
}

void SetCells(const float* volts, const float* half_turns_per_volt, float dispersion,
              const float* phase, const float* swing, std::size_t count, float* half_difference) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const F per_volt = load(half_turns_per_volt + i) * all(dispersion);
    const F angle = hn::MulAdd(load(volts + i), per_volt, load(phase + i));
    store(sin_pi(angle) * load(swing + i), half_difference + i);
  }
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
        sum = hn::MulAdd(load(cells + row), all(watts[symbol * 3 * width]), sum);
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
    block.add(cells.mean + first, watts + 2 * width, columns, width);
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
    interfere_block<kLarge, kVectors>(cells, watts + s * 3 * width, width,
                                      port_watts + s * 2 * width);
  }
  for (; s < symbols; s += kSmall) {
    interfere_block<kSmall, kVectors>(cells, watts + s * 3 * width, width,
                                      port_watts + s * 2 * width);
  }
}

void Interfere(const Cells& cells, const float* watts, std::size_t symbols, std::size_t width,
               float* port_watts) {
  // A width that the compiler knows turns every address into a fixed offset.
  if constexpr (kLanes == 16) {
    if (width == 16) return interfere_blocks<1, 16, 8>(cells, watts, symbols, 16, port_watts);
    if (width % 32 != 0) return interfere_blocks<1, 8, 8>(cells, watts, symbols, width, port_watts);
    interfere_blocks<2, 8, 4>(cells, watts, symbols, width, port_watts);
  } else {
    if (width == 16) return interfere_blocks<2, 6, 4>(cells, watts, symbols, 16, port_watts);
    interfere_blocks<2, 4, 4>(cells, watts, symbols, width, port_watts);
  }
}

template <bool kNoisy>
void detect_burst(const Receivers& r, const float* port_watts, const Noise noise,
                  std::size_t symbols, std::size_t width, std::int32_t* codes) {
  const F saturation = all(r.saturation_a);
  const F limit = all(r.max_code);
  const F pole = all(r.pole);
  for (std::size_t c = 0; c < width; c += kLanes) {
    const F plus_response = load(r.amps_per_watt + c);
    const F minus_response = load(r.amps_per_watt + width + c);
    const F plus_dark = load(r.dark_amps + c);
    const F minus_dark = load(r.dark_amps + width + c);
    const F plus_gain = load(r.codes_per_amp + c);
    const F minus_gain = load(r.codes_per_amp + width + c);
    const F plus_shot = plus_gain * all(r.shot_amps) * plus_gain;
    const F minus_shot = minus_gain * all(r.shot_amps) * minus_gain;
    const F plus_fresh = plus_gain * (all(1) - pole);
    const F minus_fresh = minus_gain * (all(1) - pole);
    const F floor_variance = load(r.noise_variance + c);
    F signal = load(r.filtered_codes + c);
    const float* ports = port_watts + c;
    with_noise<kNoisy>(noise, c, symbols * width, width, [&](std::size_t i, F draw) HWY_ATTR {
      const F plus = hn::Min(hn::MulAdd(load(ports), plus_response, plus_dark), saturation);
      const F minus =
          hn::Min(hn::MulAdd(load(ports + width), minus_response, minus_dark), saturation);
      signal = hn::MulAdd(signal, pole, hn::MulAdd(plus, plus_fresh, minus * minus_fresh));
      F reading = signal;
      if (kNoisy) {
        // Rounding can leave a dark port a hair below zero.
        const F variance =
            hn::Max(hn::MulAdd(plus, plus_shot, hn::MulAdd(minus, minus_shot, floor_variance)),
                    all(1e-20F));
        reading = hn::MulAdd(quick_root(variance), draw, signal);
      }
      hn::StoreU(hn::NearestInt(hn::Clamp(reading, hn::Neg(limit), limit)), di, codes + i);
      ports += 2 * width;
    });
    store(signal, r.filtered_codes + c);
  }
}

void Detect(const Receivers& receivers, const float* port_watts, const Noise& noise,
            std::size_t symbols, std::size_t width, std::int32_t* codes) {
  const auto run = noise.pool != nullptr ? detect_burst<true> : detect_burst<false>;
  run(receivers, port_watts, noise, symbols, width, codes);
}

template <bool kFirst, bool kScaled>
std::size_t accumulate_burst(const Accumulation a, const std::int32_t* codes, std::size_t symbols,
                             std::size_t width, float* sums) {
  const I limit = hn::Set(di, a.max_code);
  std::size_t total = 0;
  for (std::size_t c = 0; c < width; c += kLanes) {
    const F scale = load(a.scale + c);
    const F offset = load(a.offset + c);
    I clipped = hn::Zero(di);
    for (std::size_t s = 0, i = c; s < symbols; ++s, i += width) {
      const I code = hn::LoadU(di, codes + i);
      clipped = hn::IfThenElse(hn::Abs(code) == limit, clipped + hn::Set(di, 1), clipped);
      F value = hn::MulSub(hn::ConvertTo(df, code), scale, offset);
      if (kScaled) value = value * all(a.symbol_scale[s]);
      store(kFirst ? value : value + load(sums + i), sums + i);
    }
    total += lane_sum(hn::IfThenZeroElse(scale == all(0), hn::ConvertTo(df, clipped)));
  }
  return total;
}

std::size_t Accumulate(const Accumulation& a, const std::int32_t* codes, std::size_t symbols,
                       std::size_t width, float* sums) {
  const auto scaled = a.first ? accumulate_burst<true, true> : accumulate_burst<false, true>;
  const auto plain = a.first ? accumulate_burst<true, false> : accumulate_burst<false, false>;
  return (a.symbol_scale != nullptr ? scaled : plain)(a, codes, symbols, width, sums);
}

}  // namespace HWY_NAMESPACE
}  // namespace zen2::models::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace zen2::models::kernels {

HWY_EXPORT(MixNoise);
HWY_EXPORT(EncodeWeights);
HWY_EXPORT(EncodeInputs);
HWY_EXPORT(Convert);
HWY_EXPORT(StepElectrodes);
HWY_EXPORT(FollowWithPlay);
HWY_EXPORT(Modulate);
HWY_EXPORT(SetCells);
HWY_EXPORT(Interfere);
HWY_EXPORT(Detect);
HWY_EXPORT(Accumulate);

void mix_noise(const Noise& noise, std::size_t count, float* out) {
  HWY_DYNAMIC_DISPATCH(MixNoise)(noise, count, out);
}
void encode_weights(const float* weights, std::size_t count, const float* tables,
                    std::int32_t* codes) {
  HWY_DYNAMIC_DISPATCH(EncodeWeights)(weights, count, tables, codes);
}
void encode_inputs(const float* inputs, std::size_t symbols, std::size_t width, bool complementary,
                   const float* tables, std::int32_t* codes) {
  HWY_DYNAMIC_DISPATCH(EncodeInputs)(inputs, symbols, width, complementary, tables, codes);
}
double convert(const Dac& dac, const std::int32_t* codes, const Noise& noise, std::size_t symbols,
               std::size_t channels, float* volts) {
  return HWY_DYNAMIC_DISPATCH(Convert)(dac, codes, noise, symbols, channels, volts);
}
double step_electrodes(const float* volts, float bow_per_volt, std::size_t count,
                       float* held_volts) {
  return HWY_DYNAMIC_DISPATCH(StepElectrodes)(volts, bow_per_volt, count, held_volts);
}
void follow_with_play(const float* volts, float play_volts, std::size_t count,
                      float* effective_volts) {
  HWY_DYNAMIC_DISPATCH(FollowWithPlay)(volts, play_volts, count, effective_volts);
}
void modulate(const Modulators& modulators, const float* volts, const float* laser_levels,
              std::size_t symbols, std::size_t width, float* watts) {
  HWY_DYNAMIC_DISPATCH(Modulate)(modulators, volts, laser_levels, symbols, width, watts);
}
void set_cells(const float* volts, const float* half_turns_per_volt, float dispersion,
               const float* phase, const float* swing, std::size_t count, float* half_difference) {
  HWY_DYNAMIC_DISPATCH(SetCells)
  (volts, half_turns_per_volt, dispersion, phase, swing, count, half_difference);
}
void interfere(const Cells& cells, const float* watts, std::size_t symbols, std::size_t width,
               float* port_watts) {
  HWY_DYNAMIC_DISPATCH(Interfere)(cells, watts, symbols, width, port_watts);
}
void detect(const Receivers& receivers, const float* port_watts, const Noise& noise,
            std::size_t symbols, std::size_t width, std::int32_t* codes) {
  HWY_DYNAMIC_DISPATCH(Detect)(receivers, port_watts, noise, symbols, width, codes);
}
std::size_t accumulate(const Accumulation& accumulation, const std::int32_t* codes,
                       std::size_t symbols, std::size_t width, float* sums) {
  return HWY_DYNAMIC_DISPATCH(Accumulate)(accumulation, codes, symbols, width, sums);
}

}  // namespace zen2::models::kernels
#endif
