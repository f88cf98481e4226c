#pragma once

#include <cstdint>

#include "zen2/firmware/gemm/overlap.h"

// Runs a descriptor at the receiver gain that suits it, with the context's alternating signs,
// equaliser and repeats.

namespace zen2::firmware {

// Of all readouts. A job that clips more is repeated at half the gain.
inline constexpr double kToleratedClipping = 1e-3;
// In products. The gain never narrows the ADCs further, which leaves room for noise.
inline constexpr float kSmallestAdcRange = 2;

// Runs a product at the receiver gain that suits the RMS of its terms, and again at half the gain
// while too many of its readouts clip.
Status run_in_range(Context& context, regs::Descriptor d, float product_rms);
Status run_in_range(Context& context, regs::Descriptor d, float product_rms, SideWork& work);

// The RMS of a typical piece of `terms` Gaussian values whose peak is 1.
float fitted_rms(std::uint32_t terms);
// For operands in which no piece of a line has an RMS above fitted_rms(). That bounds every sum
// (Cauchy-Schwarz), so the gain is known beforehand.
Status run_fitted(Context& context, regs::Descriptor d, SideWork& work);

}  // namespace zen2::firmware
