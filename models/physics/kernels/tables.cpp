// From operands to DAC codes, through the lookup tables.

#include <cstring>

#include "zen2/models/physics/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "zen2/models/physics/kernels/tables.cpp"
#include <hwy/foreach_target.h>

#include "zen2/models/physics/kernels/vectors.h"

HWY_BEFORE_NAMESPACE();
namespace zen2::models::kernels::HWY_NAMESPACE {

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
    // Rounds down, give or take a hair: at a node, either side gives the same value.
    const I node = hn::Min(nearest_code(position - all(0.4999999F)), hn::Set(di, kTableNodes - 2));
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
    return nearest_code(hn::MulAdd(high - low, load(fractions_ + at), low));
  }

 private:
  HWY_ALIGN std::int32_t indices_[kMost];
  HWY_ALIGN float fractions_[kMost];
  HWY_ALIGN float pairs_[2 * kMost];
};

HWY_INLINE I table_starts(std::size_t first_table) {
  // Highway's Iota() would fill this in on each call.
  static constexpr std::int32_t kLane[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return hn::Mul(hn::LoadU(di, kLane), hn::Set(di, kTableNodes)) +
         hn::Set(di, static_cast<std::int32_t>(first_table * kTableNodes));
}

HWY_INLINE F load_operand(const float* from) {
  const F value = load(from);
  return within(hn::IfThenZeroElse(hn::IsNaN(value), value), all(1));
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
    const I plus_dark = nearest_code(hn::GatherIndex(df, tables, plus_tables));
    const I minus_dark = nearest_code(hn::GatherIndex(df, tables, minus_tables));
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

}  // namespace zen2::models::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace zen2::models::kernels {

HWY_EXPORT(EncodeWeights);
HWY_EXPORT(EncodeInputs);

void encode_weights(const float* weights, std::size_t count, const float* tables,
                    std::int32_t* codes) {
  HWY_DYNAMIC_DISPATCH(EncodeWeights)(weights, count, tables, codes);
}
void encode_inputs(const float* inputs, std::size_t symbols, std::size_t width, bool complementary,
                   const float* tables, std::int32_t* codes) {
  HWY_DYNAMIC_DISPATCH(EncodeInputs)(inputs, symbols, width, complementary, tables, codes);
}

}  // namespace zen2::models::kernels
#endif
