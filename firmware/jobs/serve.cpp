#include "zen2/firmware/bert/bert_job.h"
#include "zen2/firmware/calibration/calibration_job.h"
#include "zen2/firmware/gemm/gemm_job.h"
#include "zen2/firmware/interpreter/network_job.h"
#include "zen2/firmware/jobs/job.h"
#include "zen2/firmware/jobs/layer_job.h"
#include "zen2/firmware/jobs/script_job.h"
#include "zen2/firmware/training/train_job.h"

namespace zen2::firmware {
namespace {

template <class Job, class... Others>
Status dispatch(Context& context, const Envelope& envelope) {
  if (envelope.kind == Job::kKind) {
    return run_job(context, *static_cast<Job*>(context.at(envelope.job)));
  }
  if constexpr (sizeof...(Others) > 0) {
    return dispatch<Others...>(context, envelope);
  } else {
    return Status::kBadJob;
  }
}

}  // namespace

void serve(Hal& hal) {
  Driver driver(hal);
  System system(hal);
  for (;;) {
    auto& envelope = *static_cast<Envelope*>(hal.pointer(system.next_job()));
    Context context{hal, driver, Arena(hal.pointer(envelope.arena.address), envelope.arena_bytes),
                    envelope.adc_headroom};
    context.conditioning = envelope.conditioning;
    context.scheduling = envelope.scheduling;
    envelope.status = dispatch<ScriptJob, GemmJob, FloatGemmJob, LayerJob, CalibrationJob, TrainJob,
                               BertJob, NetworkJob>(context, envelope);
    if (envelope.status == Status::kDeviceError) {
      envelope.device_error = static_cast<regs::Error>(driver.read(regs::accelerator::kError));
    }
  }
}

}  // namespace zen2::firmware
