// From light to ADC codes, and from codes to sums.

#include "zen2/models/physics/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/physics/kernels/receivers.cpp"
#include <hwy/foreach_target.h>

#include "zen2/models/physics/kernels/vectors.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels::HWY_NAMESPACE {

// Good to 11 bits, which is enough for the size of noise. Only x86's estimate has that many.
HWY_INLINE F quick_root(F x) {
  constexpr bool kX86 = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_SSE4;
  return kX86 ? x * hn::ApproximateReciprocalSqrt(x) : hn::Sqrt(x);
}

constexpr std::size_t kStretch = 32;

template <bool kNoisy, bool kFiltered>
void detect_burst(const Receivers& r, const float* port_watts, const Noise noise,
                  std::size_t symbols, std::size_t width, std::int32_t* codes) {
  const F limit = all(r.max_code);
  const F pole = all(r.pole);
  const F fresh = all(1 - r.pole);
  for (std::size_t c = 0; c < width; c += kLanes) {
    const F plus_most = load(r.saturation_w + c);
    const F minus_most = load(r.saturation_w + width + c);
    const F plus_gain = load(r.codes_per_watt + c) * fresh;
    const F minus_gain = load(r.codes_per_watt + width + c) * fresh;
    const F dark = load(r.dark_codes + c) * fresh;
    const F plus_shot = load(r.variance_per_watt + c);
    const F minus_shot = load(r.variance_per_watt + width + c);
    const F dark_variance = load(r.dark_variance + c);
    F signal = load(r.filtered_codes + c);
    with_noise<kNoisy>(noise, c, symbols * width, width, [&](std::size_t i, F draw) HWY_ATTR {
      const F plus = hn::Min(load(port_watts + 2 * i - c), plus_most);
      const F minus = hn::Min(load(port_watts + 2 * i - c + width), minus_most);
      const F balanced = hn::MulAdd(plus, plus_gain, hn::MulAdd(minus, minus_gain, dark));
      signal = kFiltered ? hn::MulAdd(signal, pole, balanced) : balanced;
      F reading = signal;
      if (kNoisy) {
        // Rounding can leave a dark port a hair below zero.
        const F variance = hn::Max(
            hn::MulAdd(plus, plus_shot, hn::MulAdd(minus, minus_shot, dark_variance)), all(1e-20F));
        reading = hn::MulAdd(quick_root(variance), draw, signal);
      }
      hn::StoreU(nearest_code(within(reading, limit)), di, codes + i);
    });
    store(signal, r.filtered_codes + c);
  }
}

void Detect(const Receivers& r, const float* port_watts, const Noise& noise, std::size_t symbols,
            std::size_t width, std::int32_t* codes) {
  const auto noisy = r.pole > 0 ? detect_burst<true, true> : detect_burst<true, false>;
  const auto quiet = r.pole > 0 ? detect_burst<false, true> : detect_burst<false, false>;
  (noise.pool != nullptr ? noisy : quiet)(r, port_watts, noise, symbols, width, codes);
}

template <bool kFirst, bool kScaled, bool kEqualized>
std::size_t accumulate_burst(const Accumulation a, const std::int32_t* codes, std::size_t symbols,
                             std::size_t width, float* sums) {
  const F limit = all(a.max_code);
  std::size_t clipped = 0;
  for (std::size_t c = 0; c < width; c += kLanes) {
    const EqualizerTaps& taps = a.equalizer;
    const F scale = kEqualized ? load(a.scale + c) * load(taps.gain + c) : load(a.scale + c);
    const F echo = kEqualized ? load(taps.echo + c) : all(0);
    F previous = kEqualized ? load(taps.previous_codes + c) : all(0);
    const F offset = load(a.offset + c);
    const auto code = [&](std::size_t s) HWY_ATTR {
      return hn::ConvertTo(df, hn::LoadU(di, codes + s * width + c));
    };
    // Clipping is rare, so it is counted only in the stretches that show some.
    for (std::size_t first = 0; first < symbols; first += kStretch) {
      const std::size_t end = std::min(symbols, first + kStretch);
      F largest = all(0);
#pragma GCC unroll 4
      for (std::size_t s = first; s < end; ++s) {
        const F now = code(s);
        largest = larger_size(largest, now);
        float* sum = sums + s * width + c;
        const F before = kFirst ? all(0) : load(sum);
        const F value =
            hn::MulSub(kEqualized ? hn::NegMulAdd(echo, previous, now) : now, scale, offset);
        previous = now;
        store(kScaled ? hn::MulAdd(value, all(a.symbol_scale[s]), before) : value + before, sum);
      }
      const auto suspects = hn::And(largest == limit, scale != all(0));
      for (std::size_t s = first; !hn::AllFalse(df, suspects) && s < end; ++s) {
        clipped += hn::CountTrue(df, hn::And(suspects, hn::Abs(code(s)) == limit));
      }
    }
    if (kEqualized) store(previous, taps.previous_codes + c);
  }
  return clipped;
}

template <bool kEqualized>
auto accumulator_for(const Accumulation& a) {
  const auto scaled = a.first ? accumulate_burst<true, true, kEqualized>
                              : accumulate_burst<false, true, kEqualized>;
  const auto plain = a.first ? accumulate_burst<true, false, kEqualized>
                             : accumulate_burst<false, false, kEqualized>;
  return a.symbol_scale != nullptr ? scaled : plain;
}

std::size_t Accumulate(const Accumulation& a, const std::int32_t* codes, std::size_t symbols,
                       std::size_t width, float* sums) {
  const auto run =
      a.equalizer.gain != nullptr ? accumulator_for<true>(a) : accumulator_for<false>(a);
  return run(a, codes, symbols, width, sums);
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
