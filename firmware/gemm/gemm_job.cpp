#include "zen2/firmware/gemm/gemm_job.h"

#include "zen2/firmware/gemm/gemm.h"

namespace zen2::firmware {

Status run_job(Context& context, GemmJob& job) {
  return gemm(context, row_major(context.at(job.w), job.rows, job.inner),
              row_major(context.at(job.x), job.inner, job.vectors),
              row_major(context.at(job.y), job.rows, job.vectors), job.scaling);
}

Status run_job(Context& context, FloatGemmJob& job) {
  if (job.dry) return dry_gemm(context, job.rows, job.inner, job.vectors, job.scaling);
  return gemm(context, column_major(context.at(job.w), job.rows, job.inner),
              column_major(context.at(job.x), job.inner, job.vectors),
              column_major(context.at(job.y), job.rows, job.vectors), job.scaling);
}

}  // namespace zen2::firmware
