#pragma once

#include <cstdint>

#include "zen2/firmware/jobs/job.h"

namespace zen2::firmware {

struct ScriptStep {
  enum class Action : std::uint32_t {
    kRun,         // the descriptor
    kRunInRange,  // the descriptor, at the gain that suits `product_rms`
    kWrite,       // `value` to the register at `offset`
    kSleep,       // for `value` microseconds
  };
  Action action;
  std::uint32_t offset;
  std::uint32_t value;
  float product_rms;
  regs::Descriptor descriptor;
};

// A measurement whose every step the host has laid out, as a bench script would.
struct ScriptJob {
  static constexpr JobKind kKind = JobKind::kScript;
  Ref<const ScriptStep> steps;
  std::uint64_t count;
};

Status run_job(Context& context, ScriptJob& job);

}  // namespace zen2::firmware
