// How a vector holds symbols. The guard is that of vectors.h.
#if defined(ZEN2_KERNEL_ROWS) == defined(HWY_TARGET_TOGGLE)
#ifdef ZEN2_KERNEL_ROWS
#undef ZEN2_KERNEL_ROWS
#else
#define ZEN2_KERNEL_ROWS
#endif

#include "zen2/models/physics/kernels/vectors.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels::HWY_NAMESPACE {

struct Pair {
  F first, second;
};

// A vector holds kRow channels of each of kSymbols symbols: a piece of one symbol of a large core,
// or two or four whole symbols of a small one. Kernels are written once for all three.
template <std::size_t kRow>
struct Rows {
  static constexpr std::size_t kSymbols = kLanes / kRow;
  static constexpr bool kParts = kSymbols > 1;

  // Calls use(symbol, extent).
  template <class Use>
  static HWY_INLINE void for_symbols(std::size_t begin, std::size_t end, Use use) {
    std::size_t symbol = begin;
#pragma GCC unroll 2
    for (; symbol + kSymbols <= end; symbol += kSymbols) use(symbol, Whole{});
    if constexpr (kParts) {
      if (symbol < end) use(symbol, Part{(end - symbol) * kRow});
    }
  }

  // One value for each channel.
  static HWY_INLINE F by_channel(const float* from) {
    if constexpr (kSymbols == 1) {
      return load(from);
    } else if constexpr (kRow == 4) {
      return hn::LoadDup128(df, from);
    } else {
      const auto half = hn::LoadU(hn::CappedTag<float, kRow>(), from);
      return Combine(df, half, half);
    }
  }
  // One value for each symbol.
  template <class Extent>
  static HWY_INLINE F by_symbol(const float* from, std::size_t stride, Extent extent) {
    F values = all(from[0]);
#pragma GCC unroll 4
    for (std::size_t s = 1; s < kSymbols; ++s) {
      if (s * kRow >= extent.lanes) break;
      values = hn::IfThenElse(hn::FirstN(df, s * kRow), values, all(from[s * stride]));
    }
    return values;
  }

  // Both rails, or both ports, of a [symbol][2][width] array.
  template <class Extent>
  static HWY_INLINE Pair load_pair(const float* from, std::size_t width, Extent extent) {
    return regroup<false>(extent.of_pair(0).load(df, from),
                          extent.of_pair(1).load(df, from + (kParts ? kLanes : width)));
  }
  template <class T, class Extent>
  static HWY_INLINE void store_pair(Pair pair, T* to, std::size_t width, Extent extent) {
    const hn::Rebind<T, Floats> d;
    const Pair mixed = regroup<true>(pair.first, pair.second);
    extent.of_pair(0).store(hn::BitCast(d, mixed.first), d, to);
    extent.of_pair(1).store(hn::BitCast(d, mixed.second), d, to + (kParts ? kLanes : width));
  }

  // A value of each channel that passes from one symbol to the next, and from call to call.
  class State {
   public:
    explicit HWY_INLINE State(const float* from) : last_(from ? by_channel(from) : all(0)) {}
    HWY_INLINE void save(float* to) const {
      if (to == nullptr) return;
      float values[kLanes];
      store(last_, values);
      std::memcpy(to, values + kLanes - kRow, kRow * sizeof(float));
    }

    // For each symbol, the value of the one before it.
    template <class Extent>
    HWY_INLINE F delay(F now, Extent extent) {
      const F before = shifted(now);
      keep(now, extent);
      return before;
    }
    // pole × the last result + now. Each round puts one more symbol right.
    template <class Extent>
    HWY_INLINE F filter(F now, F pole, Extent extent) {
      F result = now;
#pragma GCC unroll 4
      for (std::size_t s = 0; s < kSymbols; ++s) result = hn::MulAdd(shifted(result), pole, now);
      keep(result, extent);
      return result;
    }

   private:
    HWY_INLINE F shifted([[maybe_unused]] F now) const {
#if HWY_TARGET == HWY_AVX3
      if constexpr (kSymbols == 4) {
        const __m512i late = hn::BitCast(di, now).raw, early = hn::BitCast(di, last_).raw;
        return hn::BitCast(df, I{_mm512_maskz_alignr_epi32(0xFFFF, late, early, 12)});
      }
#endif
      if constexpr (kSymbols == 2) return ConcatLowerUpper(kTag, now, last_);
      return last_;
    }
    HWY_INLINE void keep(F now, Whole /*extent*/) { last_ = now; }
    HWY_INLINE void keep(F now, Part extent) {
      float values[kLanes];
      store(now, values);
      last_ = by_channel(values + extent.lanes - kRow);
    }

    F last_;
  };

 private:
  // As df, but looked at only where it is used: one lane has no halves.
  static constexpr hn::CappedTag<float, kRow * kSymbols> kTag{};

  template <bool kInterleave>
  static HWY_INLINE Pair regroup(F a, F b) {
#if HWY_TARGET == HWY_AVX3
    if constexpr (kSymbols == 4) {
      const __m512i low = kInterleave ? _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11)
                                      : _mm512_setr_epi64(0, 1, 4, 5, 8, 9, 12, 13);
      const __m512i high = _mm512_add_epi64(low, _mm512_set1_epi64(kInterleave ? 4 : 2));
      const __m512d x = _mm512_castps_pd(a.raw), y = _mm512_castps_pd(b.raw);
      return {{_mm512_castpd_ps(_mm512_permutex2var_pd(x, low, y))},
              {_mm512_castpd_ps(_mm512_permutex2var_pd(x, high, y))}};
    }
#endif
    if constexpr (kSymbols == 2)
      return {ConcatLowerLower(kTag, b, a), ConcatUpperUpper(kTag, b, a)};
    return {a, b};
  }
};

// Returns run(Rows) for a padded_width().
template <class Run>
HWY_INLINE auto with_rows([[maybe_unused]] std::size_t width, Run run) {
  if constexpr (kLanes > 4) {
    if (width == 4) return run(Rows<std::min<std::size_t>(4, kLanes)>{});
  }
  if constexpr (kLanes > 8) {
    if (width == 8) return run(Rows<std::min<std::size_t>(8, kLanes)>{});
  }
  return run(Rows<kLanes>{});
}

}  // namespace zen2::models::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
