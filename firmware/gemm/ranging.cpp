#include "zen2/firmware/gemm/ranging.h"

#include <algorithm>
#include <cmath>

namespace zen2::firmware {
namespace {

// The mean square of a fitted piece, as a share of its limit: the others are held down by a peak.
constexpr float kFittedPower = 0.85F;
// Bounded sums have thinner tails than a Gaussian, and need this share of its headroom.
constexpr float kThinTails = 0.89F;
// Cutting the rare largest sum down to this share costs less than a second run at half the gain.
constexpr float kHarmlessClipping = 0.75F;

float gain_for_range(const Driver& driver, float range) {
  return std::clamp(driver.adc_range() / std::max(kSmallestAdcRange, range), 1.0F, 4096.0F);
}

// The gain that fits the expected spread of a row's sum to the ADCs.
float receiver_gain(const Context& context, std::uint32_t inner, float product_rms) {
  if (context.adc_headroom == 0) return 1;
  const float terms = std::min(inner, context.driver.tile_columns());
  return gain_for_range(context.driver, context.adc_headroom * std::sqrt(terms) * product_rms);
}

// Halves the gain while too many readouts clip, down to `safe_gain`.
Status back_off(Driver& driver, regs::Descriptor d, float safe_gain, std::uint32_t repeats,
                SideWork& work, ResultBlock& last) {
  while (d.gain > safe_gain) {
    const std::uint64_t before = driver.read_counter(regs::accelerator::kClipped);
    ZEN2_TRY(run_overlapped(driver, d, work, last));
    const double clipped = driver.read_counter(regs::accelerator::kClipped) - before;
    const double inner_tiles = std::ceil(1.0 * d.inner / driver.tile_columns());
    if (clipped <= kToleratedClipping * inner_tiles * d.rows * d.vectors * repeats) {
      return Status::kOk;
    }
    d.gain = std::max(safe_gain, d.gain / 2);
    d.flags |= regs::flags::kOverhead;
  }
  return run_overlapped(driver, d, work, last);
}

Status run_with_techniques(Context& context, regs::Descriptor d, float safe_gain, SideWork& work) {
  const Conditioning& conditioning = context.conditioning;
  Driver& driver = context.driver;
  if ((d.flags & regs::flags::kRaw) == 0) {
    if (conditioning.signs) d.flags |= regs::flags::kAlternate;
    if (conditioning.equalizer) d.flags |= regs::flags::kEqualize;
  }
  const bool averages = conditioning.repeats > 1;
  if (averages) driver.write(regs::accelerator::kRepeats, conditioning.repeats);
  ResultBlock last{};
  const Status status = back_off(driver, d, safe_gain, conditioning.repeats, work, last);
  if (averages) driver.write(regs::accelerator::kRepeats, 1);
  if (status == Status::kOk) work.finish(last);
  return status;
}

}  // namespace

Status run_in_range(Context& context, regs::Descriptor d, float product_rms) {
  struct NoWork final : SideWork {
  } none;
  return run_in_range(context, d, product_rms, none);
}

Status run_in_range(Context& context, regs::Descriptor d, float product_rms, SideWork& work) {
  d.gain = receiver_gain(context, d.inner, product_rms);
  return run_with_techniques(context, d, 1, work);
}

float fitted_rms(std::uint32_t terms) {
  return 1 / std::sqrt(std::max(1.0F, 1.5F * std::log(static_cast<float>(terms))));
}

Status run_fitted(Context& context, regs::Descriptor d, SideWork& work) {
  const std::uint32_t terms = std::min(d.inner, context.driver.tile_columns());
  const float power = fitted_rms(terms) * fitted_rms(terms);
  const float largest_sum = terms * power;
  d.gain = receiver_gain(context, d.inner, kThinTails * kFittedPower * power);
  if (context.adc_headroom > 0) {
    d.gain = std::max(d.gain, gain_for_range(context.driver, largest_sum));
  }
  return run_with_techniques(context, d,
                             gain_for_range(context.driver, kHarmlessClipping * largest_sum), work);
}

}  // namespace zen2::firmware
