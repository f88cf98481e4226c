// What the kernels share. Highway compiles each of their files once for each instruction set, and
// this guard lets the header in once for each too.
#if defined(ZEN2_KERNEL_VECTORS) == defined(HWY_TARGET_TOGGLE)
#ifdef ZEN2_KERNEL_VECTORS
#undef ZEN2_KERNEL_VECTORS
#else
#define ZEN2_KERNEL_VECTORS
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "zen2/models/physics/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// No wider than the narrowest padded row.
using Floats = hn::CappedTag<float, 16>;
using Ints = hn::RebindToSigned<Floats>;
using F = hn::Vec<Floats>;
using I = hn::Vec<Ints>;
constexpr Floats df;
constexpr Ints di;
constexpr std::size_t kLanes = hn::MaxLanes(df);

HWY_INLINE F all(float value) { return hn::Set(df, value); }
HWY_INLINE F load(const float* from) { return hn::LoadU(df, from); }
HWY_INLINE void store(F value, float* to) { hn::StoreU(value, df, to); }
HWY_INLINE double lane_sum(F value) { return hn::GetLane(hn::SumOfLanes(df, value)); }

// Steps for which AVX-512 has an instruction that Highway 1.0 does not offer.
#if HWY_TARGET == HWY_AVX3
HWY_INLINE F past_nearest_whole(F x) { return {_mm512_reduce_ps(x.raw, _MM_FROUND_NO_EXC)}; }
HWY_INLINE F within(F x, F limit) { return {_mm512_range_ps(x.raw, limit.raw, 2)}; }
HWY_INLINE F larger_size(F a, F b) { return {_mm512_range_ps(a.raw, b.raw, 11)}; }
HWY_INLINE I nearest_code(F x) { return {_mm512_cvtps_epi32(x.raw)}; }
#else
HWY_INLINE F past_nearest_whole(F x) { return x - hn::Round(x); }
HWY_INLINE F within(F x, F limit) { return hn::Clamp(x, hn::Neg(limit), limit); }
HWY_INLINE F larger_size(F a, F b) { return hn::Max(hn::Abs(a), hn::Abs(b)); }
HWY_INLINE I nearest_code(F x) { return hn::NearestInt(x); }
#endif

template <class... Higher>
HWY_INLINE F polynomial(F x, float lowest, Higher... higher) {
  if constexpr (sizeof...(higher) == 0) {
    return all(lowest);
  } else {
    return hn::MulAdd(polynomial(x, higher...), x, all(lowest));
  }
}

// Calls use(i, noise) for i = begin, begin + step, and so on below `end`.
template <bool kNoisy, class Use>
HWY_INLINE void with_noise(const Noise noise, std::size_t begin, std::size_t end, std::size_t step,
                           Use use) {
  for (std::size_t i = begin; !kNoisy && i < end; i += step) use(i, all(0));
  for (std::size_t i = begin; kNoisy && i < end;) {
    const std::size_t run = (noise.first + i) / Noise::kRunLength;
    const std::size_t stop = std::min(end, (run + 1) * Noise::kRunLength - noise.first);
    const float* from = noise.pool + (noise.first + i) % Noise::kRunLength;
    const float* a = from + noise.runs[run].a;
    const float* b = from + noise.runs[run].b;
#pragma GCC unroll 2
    for (std::size_t k = 0; i < stop; i += step, k += step) use(i, load(a + k) * load(b + k));
  }
}

}  // namespace zen2::models::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
