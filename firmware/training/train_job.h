#pragma once

#include "zen2/firmware/jobs/job.h"

namespace zen2::firmware {

struct TrainJob {
  static constexpr JobKind kKind = JobKind::kTrain;
};

inline Status run_job(Context& /*context*/, TrainJob& /*job*/) { return Status::kBadJob; }

}  // namespace zen2::firmware
