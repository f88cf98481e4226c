#include "zen2/firmware/jobs/script_job.h"

#include "zen2/firmware/gemm/gemm.h"

namespace zen2::firmware {

Status run_job(Context& context, ScriptJob& job) {
  const ScriptStep* steps = context.at(job.steps);
  for (std::uint64_t i = 0; i < job.count; ++i) {
    const ScriptStep& step = steps[i];
    switch (step.action) {
      case ScriptStep::Action::kRun:
        ZEN2_TRY(context.driver.run(step.descriptor));
        break;
      case ScriptStep::Action::kRunInRange:
        ZEN2_TRY(run_in_range(context, step.descriptor, step.product_rms));
        break;
      case ScriptStep::Action::kWrite:
        context.driver.write(step.offset, step.value);
        break;
      case ScriptStep::Action::kSleep:
        context.system.sleep_us(step.value);
        break;
    }
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
