#pragma once

#include "zen2/firmware/jobs/job.h"

namespace zen2::firmware {

struct CalibrationJob {
  static constexpr JobKind kKind = JobKind::kCalibrate;
};

inline Status run_job(Context& /*context*/, CalibrationJob& /*job*/) { return Status::kBadJob; }

}  // namespace zen2::firmware
