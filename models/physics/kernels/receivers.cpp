// From light to ADC codes, and from codes to sums.

#include "zen2/models/physics/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/physics/kernels/receivers.cpp"
#include <hwy/foreach_target.h>

#include "zen2/models/physics/kernels/rows.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels::HWY_NAMESPACE {

// Good to 11 bits, which is enough for the size of noise. Only x86's estimate has that many.
HWY_INLINE F quick_root(F x) {
  constexpr bool kX86 = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_SSE4;
  return kX86 ? x * hn::ApproximateReciprocalSqrt(x) : hn::Sqrt(x);
}

template <class R, class Extent>
HWY_INLINE F as_measured(const MeasuredReadout& m, F reading, std::size_t channel, std::size_t i,
                         Extent extent) {
  const F growth = reading * all(m.noise_growth);
  const F deviation = hn::Sqrt(hn::MulAdd(growth, growth, R::by_channel(m.variance + channel)));
  const F mean = hn::MulAdd(compressed(reading, m.compression), R::by_channel(m.gain + channel),
                            R::by_channel(m.offset + channel));
  return hn::MulAdd(deviation, extent.load(df, m.draws + i), mean);
}

// kPlain if there is no filter, and none of the readout's effects.
template <class R, bool kNoisy, bool kPlain>
HWY_FLATTEN void detect_burst(const Receivers r, const float* port_watts, const Noise noise,
                              std::size_t symbols, std::size_t width, std::int32_t* codes) {
  const ReadoutEffects effects = kPlain ? ReadoutEffects{} : r.effects;
  const bool filters = !kPlain && r.pole > 0;
  const bool compresses = effects.compression.share > 0;
  const F limit = all(r.max_code);
  const F pole = all(r.pole);
  const F fresh = all(1 - r.pole);
  for (std::size_t c = 0; c < width; c += kLanes) {
    const F plus_most = R::by_channel(r.saturation_w + c);
    const F minus_most = R::by_channel(r.saturation_w + width + c);
    const F plus_gain = R::by_channel(r.codes_per_watt + c) * fresh;
    const F minus_gain = R::by_channel(r.codes_per_watt + width + c) * fresh;
    const F dark = R::by_channel(r.dark_codes + c) * fresh;
    const F plus_shot = R::by_channel(r.variance_per_watt + c);
    const F minus_shot = R::by_channel(r.variance_per_watt + width + c);
    const F dark_variance = R::by_channel(r.dark_variance + c);
    const float* late = effects.late_symbols;
    float* previous_codes = late != nullptr ? effects.previous_codes + c : nullptr;
    typename R::State signal(r.filtered_codes + c), previous(previous_codes);
    const auto detect_one = [&](std::size_t i, auto extent, F draw) HWY_ATTR {
      const Pair ports = R::load_pair(port_watts + 2 * i - c, width, extent);
      const F plus = hn::Min(ports.first, plus_most);
      const F minus = hn::Min(ports.second, minus_most);
      F reading = hn::MulAdd(plus, plus_gain, hn::MulAdd(minus, minus_gain, dark));
      if (filters) reading = signal.filter(reading, pole, extent);
      if (kNoisy) {
        // Rounding can leave a dark port a hair below zero.
        const F variance = hn::Max(
            hn::MulAdd(plus, plus_shot, hn::MulAdd(minus, minus_shot, dark_variance)), all(1e-20F));
        reading = hn::MulAdd(quick_root(variance), draw, reading);
      }
      if (late != nullptr) {
        // The signal runs straight from one symbol to the next, and all rows share a clock.
        const F step = reading - previous.delay(reading, extent);
        reading = hn::MulAdd(R::by_symbol(late, 1, extent), step, reading);
        late += extent.lanes * R::kSymbols / kLanes;
      }
      if (effects.measured.draws != nullptr) {
        reading = as_measured<R>(effects.measured, reading, c, i, extent);
      }
      if (compresses) reading = compressed(reading, effects.compression);
      extent.store(nearest_code(within(reading, limit)), di, codes + i);
    };
    with_noise<kNoisy, R::kParts>(noise, c, symbols * width, R::kParts ? kLanes : width,
                                  detect_one);
    signal.save(r.filtered_codes + c);
    previous.save(previous_codes);
  }
}

void Detect(const Receivers& r, const float* port_watts, const Noise& noise, std::size_t symbols,
            std::size_t width, std::int32_t* codes) {
  const bool plain = r.pole == 0 && r.effects.late_symbols == nullptr &&
                     r.effects.measured.draws == nullptr && r.effects.compression.share == 0;
  with_rows(width, [&](auto rows) HWY_ATTR {
    using R = decltype(rows);
    const auto noisy = plain ? detect_burst<R, true, true> : detect_burst<R, true, false>;
    const auto run = noise.pool != nullptr ? noisy : detect_burst<R, false, false>;
    run(r, port_watts, noise, symbols, width, codes);
  });
}

// kUsual if it adds to earlier sums, with a factor for each symbol.
template <class R, bool kUsual>
HWY_FLATTEN std::size_t accumulate_burst(const Accumulation a, const std::int32_t* codes,
                                         std::size_t symbols, std::size_t width, float* sums) {
  constexpr std::size_t kStretch = 32 * R::kSymbols;
  const F limit = all(a.max_code);
  const bool equalizes = a.equalizer.gain != nullptr;
  std::size_t clipped = 0;
  for (std::size_t c = 0; c < width; c += kLanes) {
    const F gain = equalizes ? R::by_channel(a.equalizer.gain + c) : all(1);
    const F scale = R::by_channel(a.scale + c) * gain;
    const F echo = equalizes ? R::by_channel(a.equalizer.echo + c) : all(0);
    const F offset = R::by_channel(a.offset + c);
    float* previous_codes = equalizes ? a.equalizer.previous_codes + c : nullptr;
    typename R::State previous(previous_codes);
    const auto code = [&](std::size_t s, auto extent) HWY_ATTR {
      return hn::ConvertTo(df, extent.load(di, codes + s * width + c));
    };
    // Clipping is rare, so it is counted only in the stretches that show some.
    for (std::size_t first = 0; first < symbols; first += kStretch) {
      const std::size_t end = std::min(symbols, first + kStretch);
      F largest = all(0);
      R::for_symbols(first, end, [&](std::size_t s, auto extent) HWY_ATTR {
        const F now = code(s, extent);
        largest = larger_size(largest, now);
        float* sum = sums + s * width + c;
        const F before = !kUsual && a.first ? all(0) : extent.load(df, sum);
        const F value =
            hn::MulSub(hn::NegMulAdd(echo, previous.delay(now, extent), now), scale, offset);
        const F factor =
            kUsual || a.symbol_scale ? R::by_symbol(a.symbol_scale + s, 1, extent) : all(1);
        extent.store(hn::MulAdd(value, factor, before), df, sum);
      });
      const auto suspects = hn::And(largest == limit, scale != all(0));
      if (hn::AllFalse(df, suspects)) continue;
      R::for_symbols(first, end, [&](std::size_t s, auto extent) HWY_ATTR {
        clipped += hn::CountTrue(df, hn::And(suspects, hn::Abs(code(s, extent)) == limit));
      });
    }
    previous.save(previous_codes);
  }
  return clipped;
}

std::size_t Accumulate(const Accumulation& a, const std::int32_t* codes, std::size_t symbols,
                       std::size_t width, float* sums) {
  return with_rows(width, [&](auto rows) HWY_ATTR {
    using R = decltype(rows);
    const bool usual = !a.first && a.symbol_scale != nullptr;
    return (usual ? accumulate_burst<R, true> : accumulate_burst<R, false>)(a, codes, symbols,
                                                                            width, sums);
  });
}

}  // namespace zen2::models::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace zen2::models::kernels {

HWY_EXPORT(Detect);
HWY_EXPORT(Accumulate);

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
