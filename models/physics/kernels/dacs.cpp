// From codes to volts.

#include "zen2/models/physics/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/physics/kernels/dacs.cpp"
#include <hwy/foreach_target.h>

#include "zen2/models/physics/kernels/vectors.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels::HWY_NAMESPACE {

// Sums of squares move from float to double this often, so that long bursts lose nothing.
constexpr std::size_t kFlush = 64;
// The codes of a large product come from beyond the near caches.
constexpr std::size_t kCodesAhead = 1024;

constexpr hn::Rebind<std::int16_t, Ints> d16;

HWY_INLINE I load_codes(const std::int32_t* codes, I low, I high) {
  return hn::Clamp(hn::LoadU(di, codes), low, high);
}
HWY_INLINE I load_codes(const std::int16_t* codes, I /*low*/, I /*high*/) {
  return hn::PromoteTo(di, hn::LoadU(d16, codes));
}

void Narrow(const std::int32_t* codes, std::size_t count, std::int32_t min_code,
            std::int32_t max_code, std::int16_t* narrow) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const I clipped = load_codes(codes + i, hn::Set(di, min_code), hn::Set(di, max_code));
    hn::StoreU(hn::DemoteTo(d16, clipped), d16, narrow + i);
  }
}

template <bool kNoisy, bool kPadded, class Code>
double convert_burst(const Dac dac, const Code* codes, const Noise noise, std::size_t symbols,
                     std::size_t channels, float* volts) {
  const I low = hn::Set(di, dac.min_code);
  const I high = hn::Set(di, dac.max_code);
  const F step = all(dac.volts_per_code);
  const F deviation = all(dac.noise_volts[0]);
  double total = 0;
  for (std::size_t first = 0; first < symbols; first += kFlush) {
    F squares = all(0);
    std::size_t channel = 0;
    const auto convert_one = [&](std::size_t i, F draw) HWY_ATTR {
      __builtin_prefetch(codes + i + kCodesAhead);
      F v = hn::ConvertTo(df, load_codes(codes + i, low, high)) * step;
      if (kNoisy) v = hn::MulAdd(draw, kPadded ? load(dac.noise_volts + channel) : deviation, v);
      if (kPadded) channel = channel + kLanes == channels ? 0 : channel + kLanes;
      store(v, volts + i);
      squares = hn::MulAdd(v, v, squares);
    };
    with_noise<kNoisy>(noise, first * channels, std::min(symbols, first + kFlush) * channels,
                       kLanes, convert_one);
    total += lane_sum(squares);
  }
  return total;
}

template <class Code>
double convert_codes(const Dac& dac, const Code* codes, const Noise& noise, std::size_t symbols,
                     std::size_t channels, float* volts) {
  const bool padded = dac.noise_volts[channels - 1] == 0;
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

}  // namespace zen2::models::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace zen2::models::kernels {

HWY_EXPORT(Narrow);
HWY_EXPORT(Convert);
HWY_EXPORT(StepElectrodes);
HWY_EXPORT(FollowWithPlay);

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

}  // namespace zen2::models::kernels
#endif
