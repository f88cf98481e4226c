#include "zen2/models/physics/kernels.h"

#include <algorithm>

// Highway compiles this file once for each instruction set and picks one at run time.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/physics/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels {
namespace HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// At most 8 lanes, so that two vectors fit the narrowest padded row.
using Floats = hn::CappedTag<float, 8>;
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

// Each lane reads its own table, which follows that of the lane before.
HWY_INLINE I look_up(const float* tables, F position) {
  const I node = hn::Min(hn::ConvertTo(di, position), hn::Set(di, kTableNodes - 2));
  const I index = hn::Mul(hn::Iota(di, 0), hn::Set(di, kTableNodes)) + node;
  const F low = hn::GatherIndex(df, tables, index);
  const F high = hn::GatherIndex(df, tables + 1, index);
  return hn::NearestInt(hn::MulAdd(high - low, position - hn::ConvertTo(df, node), low));
}

HWY_INLINE F load_operand(const float* from) {
  const F value = load(from);
  return hn::Clamp(hn::IfThenZeroElse(hn::IsNaN(value), value), all(-1), all(1));
}

void MixNoise(const float* a, const float* b, std::size_t count, float* out) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const F x = load(a + i);
    const F y = load(b + i);
    store(flip_where_odd(x + y, hn::BitCast(di, hn::Xor(x, y))), out + i);
  }
}

void EncodeWeights(const float* weights, std::size_t count, const float* tables,
                   std::int32_t* codes) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const F level = hn::MulAdd(load_operand(weights + i), all(0.5F), all(0.5F));
    hn::StoreU(look_up(tables + i * kTableNodes, node_position(level)), di, codes + i);
  }
}

void EncodeInputs(const float* inputs, std::size_t symbols, std::size_t width, bool complementary,
                  const float* tables, std::int32_t* codes) {
  for (std::size_t s = 0; s < symbols; ++s, inputs += width, codes += 2 * width) {
    for (std::size_t c = 0; c < width; c += kLanes) {
      const F x = load_operand(inputs + c);
      const float* plus_tables = tables + c * kTableNodes;
      const float* minus_tables = plus_tables + width * kTableNodes;
      I plus;
      I minus;
      if (complementary) {
        const F position = node_position(hn::MulAdd(x, all(0.5F), all(0.5F)));
        plus = look_up(plus_tables, position);
        minus = look_up(minus_tables, all(kTableNodes - 1) - position);
      } else {
        const F position = node_position(hn::Abs(x));
        plus = look_up(plus_tables, hn::IfThenElseZero(x > all(0), position));
        minus = look_up(minus_tables, hn::IfThenElseZero(x < all(0), position));
      }
      hn::StoreU(plus, di, codes + c);
      hn::StoreU(minus, di, codes + width + c);
    }
  }
}

double Convert(const Dac& dac, const std::int32_t* codes, const float* noise, std::size_t symbols,
               std::size_t channels, float* volts) {
  const I low = hn::Set(di, dac.min_code);
  const I high = hn::Set(di, dac.max_code);
  const F step = all(dac.volts_per_code);
  const float* noise_volts = dac.noise_volts;
  const auto convert_at = [&](std::size_t i, std::size_t channel) HWY_ATTR {
    F v = hn::ConvertTo(df, hn::Clamp(hn::LoadU(di, codes + i), low, high)) * step;
    if (noise != nullptr) v = hn::MulAdd(load(noise + i), load(noise_volts + channel), v);
    store(v, volts + i);
    return v;
  };
  double total = 0;
  for (std::size_t first = 0; first < symbols; first += kFlush) {
    // Two sums, so that one multiply-add need not wait for the other.
    F even = all(0);
    F odd = all(0);
    for (std::size_t s = first; s < std::min(symbols, first + kFlush); ++s) {
      for (std::size_t c = 0; c < channels; c += 2 * kLanes) {
        const F a = convert_at(s * channels + c, c);
        const F b = convert_at(s * channels + c + kLanes, c + kLanes);
        even = hn::MulAdd(a, a, even);
        odd = hn::MulAdd(b, b, odd);
      }
    }
    total += lane_sum(even + odd);
  }
  return total;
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

template <bool kFiltered>
void modulate_rail(const Modulators& m, std::size_t rail, const float* volts,
                   const float* laser_noise, std::size_t symbols, std::size_t width, float* watts) {
  const F pole = all(m.pole);
  const F fresh = all(1 - m.pole);
  const F intensity_noise = all(m.intensity_noise);
  for (std::size_t c = rail * width; c < (rail + 1) * width; c += kLanes) {
    const F per_volt = load(m.half_turns_per_volt + c);
    const F phase = load(m.phase + c);
    const F mean = load(m.mean_w + c);
    const F swing = load(m.swing_w + c);
    F v = load(m.filtered_volts + c);
    for (std::size_t s = 0; s < symbols; ++s) {
      const F drive = load(volts + s * 2 * width + c);
      v = kFiltered ? hn::MulAdd(v, pole, drive * fresh) : drive;
      F power = hn::MulAdd(sin_pi(hn::MulAdd(v, per_volt, phase)), swing, mean);
      if (laser_noise != nullptr) {
        power = hn::MulAdd(power, all(laser_noise[2 * s + rail]) * intensity_noise, power);
      }
      float* out = watts + s * 3 * width + c;
      store(power, out);
      if (rail == 1) store(power + load(out - width), out + width);
    }
    store(v, m.filtered_volts + c);
  }
}

void Modulate(const Modulators& modulators, const float* volts, const float* laser_noise,
              std::size_t symbols, std::size_t width, float* watts) {
  const auto run = modulators.pole > 0 ? modulate_rail<true> : modulate_rail<false>;
  run(modulators, 0, volts, laser_noise, symbols, width, watts);
  run(modulators, 1, volts, laser_noise, symbols, width, watts);
}

void SetCells(const float* volts, const float* half_turns_per_volt, float dispersion,
              const float* phase, const float* swing, std::size_t count, float* half_difference) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const F per_volt = load(half_turns_per_volt + i) * all(dispersion);
    const F angle = hn::MulAdd(load(volts + i), per_volt, load(phase + i));
    store(sin_pi(angle) * load(swing + i), half_difference + i);
  }
}

// kSymbols × 2 vectors of sums, which stay in registers.
template <std::size_t kSymbols>
struct RowSums {
  F low[kSymbols];
  F high[kSymbols];

  HWY_INLINE void clear() {
#pragma GCC unroll 6
    for (std::size_t s = 0; s < kSymbols; ++s) low[s] = high[s] = all(0);
  }
  HWY_INLINE void add(const float* cells, const float* watts, std::size_t columns,
                      std::size_t width) {
    for (std::size_t c = 0; c < columns; ++c, cells += width) {
      const F cells_low = load(cells);
      const F cells_high = load(cells + kLanes);
#pragma GCC unroll 6
      for (std::size_t s = 0; s < kSymbols; ++s) {
        const F light = all(watts[s * 3 * width + c]);
        low[s] = hn::MulAdd(cells_low, light, low[s]);
        high[s] = hn::MulAdd(cells_high, light, high[s]);
      }
    }
  }
};

// The ports pass mean ± half_difference, and the mean is the same for both wavelengths, so three
// products give both ports.
template <std::size_t kSymbols>
HWY_INLINE void interfere_block(const Cells& cells, const float* watts, std::size_t width,
                                float* port_watts) {
  const std::size_t columns = cells.columns;
  for (std::size_t row = 0; row < width; row += 2 * kLanes) {
    RowSums<kSymbols> sums;
    sums.clear();
    sums.add(cells.half_difference + row, watts, columns, width);
    sums.add(cells.half_difference + columns * width + row, watts + width, columns, width);
#pragma GCC unroll 6
    for (std::size_t s = 0; s < kSymbols; ++s) {
      store(sums.low[s], port_watts + s * 2 * width + row);
      store(sums.high[s], port_watts + s * 2 * width + row + kLanes);
    }
    sums.clear();
    sums.add(cells.mean + row, watts + 2 * width, columns, width);
    const auto part = [width](F mean, float* plus) HWY_ATTR {
      const F half_difference = load(plus);
      store(mean + half_difference, plus);
      store(mean - half_difference, plus + width);
    };
#pragma GCC unroll 6
    for (std::size_t s = 0; s < kSymbols; ++s) {
      part(sums.low[s], port_watts + s * 2 * width + row);
      part(sums.high[s], port_watts + s * 2 * width + row + kLanes);
    }
  }
}

void Interfere(const Cells& cells, const float* watts, std::size_t symbols, std::size_t width,
               float* port_watts) {
  std::size_t s = 0;
  for (; s + 6 <= symbols; s += 6) {
    interfere_block<6>(cells, watts + s * 3 * width, width, port_watts + s * 2 * width);
  }
  for (; s + 4 <= symbols; s += 4) {
    interfere_block<4>(cells, watts + s * 3 * width, width, port_watts + s * 2 * width);
  }
  for (; s < symbols; ++s) {
    interfere_block<1>(cells, watts + s * 3 * width, width, port_watts + s * 2 * width);
  }
}

void Detect(const Receivers& r, const float* port_watts, const float* noise, std::size_t symbols,
            std::size_t width, std::int32_t* codes) {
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
    for (std::size_t s = 0; s < symbols; ++s) {
      const float* ports = port_watts + s * 2 * width + c;
      const F plus = hn::Min(hn::MulAdd(load(ports), plus_response, plus_dark), saturation);
      const F minus =
          hn::Min(hn::MulAdd(load(ports + width), minus_response, minus_dark), saturation);
      signal = hn::MulAdd(signal, pole, hn::MulAdd(plus, plus_fresh, minus * minus_fresh));
      F reading = signal;
      if (noise != nullptr) {
        const F variance =
            hn::MulAdd(plus, plus_shot, hn::MulAdd(minus, minus_shot, floor_variance));
        // Rounding can leave a dark port a hair below zero.
        reading = hn::MulAdd(hn::Sqrt(hn::Abs(variance)), load(noise + s * width + c), signal);
      }
      hn::StoreU(hn::NearestInt(hn::Clamp(reading, hn::Neg(limit), limit)), di,
                 codes + s * width + c);
    }
    store(signal, r.filtered_codes + c);
  }
}

std::size_t Accumulate(const Accumulation& a, const std::int32_t* codes, std::size_t symbols,
                       std::size_t width, float* sums) {
  const I limit = hn::Set(di, a.max_code);
  const float* symbol_scale = a.symbol_scale;
  const bool first = a.first;
  std::size_t total = 0;
  for (std::size_t c = 0; c < width; c += kLanes) {
    const F scale = load(a.scale + c);
    const F offset = load(a.offset + c);
    I clipped = hn::Zero(di);
    for (std::size_t s = 0; s < symbols; ++s) {
      const I code = hn::LoadU(di, codes + s * width + c);
      clipped = clipped - hn::VecFromMask(di, hn::Abs(code) == limit);
      F value = hn::MulSub(hn::ConvertTo(df, code), scale, offset);
      if (symbol_scale != nullptr) value = value * all(symbol_scale[s]);
      float* sum = sums + s * width + c;
      store(first ? value : value + load(sum), sum);
    }
    total += lane_sum(hn::IfThenZeroElse(scale == all(0), hn::ConvertTo(df, clipped)));
  }
  return total;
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

void mix_noise(const float* a, const float* b, std::size_t count, float* out) {
  HWY_DYNAMIC_DISPATCH(MixNoise)(a, b, count, out);
}
void encode_weights(const float* weights, std::size_t count, const float* tables,
                    std::int32_t* codes) {
  HWY_DYNAMIC_DISPATCH(EncodeWeights)(weights, count, tables, codes);
}
void encode_inputs(const float* inputs, std::size_t symbols, std::size_t width, bool complementary,
                   const float* tables, std::int32_t* codes) {
  HWY_DYNAMIC_DISPATCH(EncodeInputs)(inputs, symbols, width, complementary, tables, codes);
}
double convert(const Dac& dac, const std::int32_t* codes, const float* noise, std::size_t symbols,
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
void modulate(const Modulators& modulators, const float* volts, const float* laser_noise,
              std::size_t symbols, std::size_t width, float* watts) {
  HWY_DYNAMIC_DISPATCH(Modulate)(modulators, volts, laser_noise, symbols, width, watts);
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
void detect(const Receivers& receivers, const float* port_watts, const float* noise,
            std::size_t symbols, std::size_t width, std::int32_t* codes) {
  HWY_DYNAMIC_DISPATCH(Detect)(receivers, port_watts, noise, symbols, width, codes);
}
std::size_t accumulate(const Accumulation& accumulation, const std::int32_t* codes,
                       std::size_t symbols, std::size_t width, float* sums) {
  return HWY_DYNAMIC_DISPATCH(Accumulate)(accumulation, codes, symbols, width, sums);
}

}  // namespace zen2::models::kernels
#endif
