// From codes to the volts on the electrodes.

#include "zen2/models/physics/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/physics/kernels/dacs.cpp"
#include <hwy/foreach_target.h>

#include "zen2/models/physics/kernels/rows.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels::HWY_NAMESPACE {

// Sums of squares move from float to double this often, so that long bursts lose nothing.
constexpr std::size_t kFlush = 64;
// The codes of a large product come from beyond the near caches.
constexpr std::size_t kCodesAhead = 1024;

constexpr hn::Rebind<std::int16_t, Ints> d16;

template <class Extent>
HWY_INLINE I load_codes(const std::int32_t* codes, I low, I high, Extent extent) {
  return hn::Clamp(extent.load(di, codes), low, high);
}
template <class Extent>
HWY_INLINE I load_codes(const std::int16_t* codes, I /*low*/, I /*high*/, Extent extent) {
  return hn::PromoteTo(di, extent.load(d16, codes));
}

HWY_FLATTEN void Narrow(const std::int32_t* codes, std::size_t count, std::int32_t min_code,
                        std::int32_t max_code, std::int16_t* narrow) {
  for_vectors(0, count, kLanes, [=](std::size_t i, auto extent) HWY_ATTR {
    const I clipped = load_codes(codes + i, hn::Set(di, min_code), hn::Set(di, max_code), extent);
    extent.store(hn::DemoteTo(d16, clipped), d16, narrow + i);
  });
}

// kPadded if the deviations differ from one vector to the next.
template <bool kNoisy, bool kPadded, class Code>
HWY_FLATTEN double convert_burst(const Dac dac, const Code* codes, const Noise noise,
                                 std::size_t symbols, std::size_t channels, float* volts) {
  const I low = hn::Set(di, dac.min_code);
  const I high = hn::Set(di, dac.max_code);
  const F step = all(dac.volts_per_code);
  const F deviation =
      with_rows(channels, [&](auto rows) HWY_ATTR { return rows.by_channel(dac.noise_volts); });
  double total = 0;
  for (std::size_t first = 0; first < symbols; first += kFlush) {
    F squares = all(0);
    std::size_t channel = 0;
    const auto convert_one = [&](std::size_t i, auto extent, F draw) HWY_ATTR {
      __builtin_prefetch(codes + i + kCodesAhead);
      F v = hn::ConvertTo(df, load_codes(codes + i, low, high, extent)) * step;
      if (kNoisy) v = hn::MulAdd(draw, kPadded ? load(dac.noise_volts + channel) : deviation, v);
      if (kPadded) channel = channel + kLanes == channels ? 0 : channel + kLanes;
      extent.store(v, df, volts + i);
      squares = hn::MulAdd(v, v, squares);
    };
    with_noise<kNoisy, (kLanes > 4) && !kPadded>(
        noise, first * channels, std::min(symbols, first + kFlush) * channels, kLanes, convert_one);
    total += lane_sum(squares);
  }
  return total;
}

template <class Code>
double convert_codes(const Dac& dac, const Code* codes, const Noise& noise, std::size_t symbols,
                     std::size_t channels, float* volts) {
  const bool padded = channels > kLanes && dac.noise_volts[channels - 1] == 0;
  const auto noisy = padded ? convert_burst<true, true, Code> : convert_burst<true, false, Code>;
  const auto run = noise.pool != nullptr ? noisy : convert_burst<false, false, Code>;
  return run(dac, codes, noise, symbols, channels, volts);
}

double Convert(const Dac& dac, DacCodes codes, const Noise& noise, std::size_t symbols,
               std::size_t channels, float* volts) {
  return std::visit(
      [&](auto* typed) { return convert_codes(dac, typed, noise, symbols, channels, volts); },
      codes);
}

HWY_FLATTEN double StepElectrodes(const float* volts, float bow_per_volt, std::size_t count,
                                  float* held_volts) {
  double total = 0;
  for (std::size_t first = 0; first < count; first += kFlush * kLanes) {
    F squares = all(0);
    const auto step_one = [&](std::size_t i, auto extent) HWY_ATTR {
      const F ideal = extent.load(df, volts + i);
      const F target = hn::MulAdd(ideal * ideal, all(bow_per_volt), ideal);
      const F step = target - extent.load(df, held_volts + i);
      squares = hn::MulAdd(step, step, squares);
      extent.store(target, df, held_volts + i);
    };
    for_vectors(first, std::min(count, first + kFlush * kLanes), kLanes, step_one);
    total += lane_sum(squares);
  }
  return total;
}

HWY_FLATTEN void FollowWithPlay(const float* volts, float play_volts, std::size_t count,
                                float* effective_volts) {
  for_vectors(0, count, kLanes, [=](std::size_t i, auto extent) HWY_ATTR {
    const F v = extent.load(df, volts + i);
    const F before = extent.load(df, effective_volts + i);
    extent.store(hn::Clamp(before, v - all(play_volts), v + all(play_volts)), df,
                 effective_volts + i);
  });
}

HWY_FLATTEN void Compress(Compression first, Compression second, float centre, const float* volts,
                          std::size_t count, float* out) {
  for_vectors(0, count, kLanes, [=](std::size_t i, auto extent) HWY_ATTR {
    const F swing = extent.load(df, volts + i) - all(centre);
    extent.store(compressed(compressed(swing, first), second) + all(centre), df, out + i);
  });
}

template <class R>
HWY_FLATTEN void couple_burst(const Crosstalk x, const float* volts, std::size_t symbols,
                              std::size_t width, float* out) {
  for (std::size_t c = 0; c < width; c += kLanes) {
    const F from_left = R::by_channel(x.across_columns + c);
    const F from_right = R::by_channel(x.across_columns + width + c);
    typename R::State plus(x.picked_up + c), minus(x.picked_up + width + c);
    R::for_symbols(0, symbols, [&](std::size_t s, auto extent) HWY_ATTR {
      const std::size_t at = s * 2 * width + c;
      const Pair own = R::load_pair(volts + at, width, extent);
      const F left = R::load_pair(volts + at - 1, width, extent).second;
      const F right = R::load_pair(volts + at + 1, width, extent).first;
      const F first = hn::MulAdd(left, from_left, own.second * all(x.coupling));
      const F second = hn::MulAdd(right, from_right, own.first * all(x.coupling));
      R::store_pair({own.first + (first - plus.delay(first, extent)),
                     own.second + (second - minus.delay(second, extent))},
                    out + at, width, extent);
    });
    plus.save(x.picked_up + c);
    minus.save(x.picked_up + width + c);
  }
}

void Couple(const Crosstalk& crosstalk, const float* volts, std::size_t symbols, std::size_t width,
            float* out) {
  with_rows(width, [&](auto rows) HWY_ATTR {
    couple_burst<decltype(rows)>(crosstalk, volts, symbols, width, out);
  });
}

}  // namespace zen2::models::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace zen2::models::kernels {

HWY_EXPORT(Narrow);
HWY_EXPORT(Convert);
HWY_EXPORT(StepElectrodes);
HWY_EXPORT(FollowWithPlay);
HWY_EXPORT(Compress);
HWY_EXPORT(Couple);

void narrow(const std::int32_t* codes, std::size_t count, std::int32_t min_code,
            std::int32_t max_code, std::int16_t* out) {
  HWY_DYNAMIC_DISPATCH(Narrow)(codes, count, min_code, max_code, out);
}
double convert(const Dac& dac, DacCodes codes, const Noise& noise, std::size_t symbols,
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
void compress(Compression first, Compression second, float centre, const float* volts,
              std::size_t count, float* out) {
  HWY_DYNAMIC_DISPATCH(Compress)(first, second, centre, volts, count, out);
}
void couple(const Crosstalk& crosstalk, const float* volts, std::size_t symbols, std::size_t width,
            float* out) {
  HWY_DYNAMIC_DISPATCH(Couple)(crosstalk, volts, symbols, width, out);
}

}  // namespace zen2::models::kernels
#endif
