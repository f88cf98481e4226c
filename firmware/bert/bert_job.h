#pragma once

#include "zen2/firmware/jobs/job.h"

namespace zen2::firmware {

struct BertJob {
  static constexpr JobKind kKind = JobKind::kBert;
};

inline Status run_job(Context& /*context*/, BertJob& /*job*/) { return Status::kBadJob; }

}  // namespace zen2::firmware
