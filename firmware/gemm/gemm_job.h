#pragma once

#include <cstdint>

#include "zen2/firmware/gemm/operand.h"
#include "zen2/firmware/jobs/job.h"

namespace zen2::firmware {

// Y = W·X for a user's values: float64 and row-major.
struct GemmJob {
  static constexpr JobKind kKind = JobKind::kGemm;
  std::uint32_t rows, inner, vectors;
  Scaling scaling;
  Ref<const double> w, x;
  Ref<double> y;
};

// Y = W·X as a network's layer has it: float32 and column-major.
struct FloatGemmJob {
  static constexpr JobKind kKind = JobKind::kFloatGemm;
  std::uint32_t rows, inner, vectors;
  Scaling scaling;
  Ref<const float> w, x;
  Ref<float> y;
  bool dry;  // count time and energy only; the operands need not exist
};

Status run_job(Context& context, GemmJob& job);
Status run_job(Context& context, FloatGemmJob& job);

}  // namespace zen2::firmware
