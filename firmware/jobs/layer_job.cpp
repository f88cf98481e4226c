#include "zen2/firmware/jobs/layer_job.h"

namespace zen2::firmware {

Status run_job(Context& context, LayerJob& job) {
  const auto view = [&](auto ref, std::uint32_t rows, std::uint32_t cols, bool by_column) {
    return by_column ? column_major(context.at(ref), rows, cols)
                     : row_major(context.at(ref), rows, cols);
  };
  Weights& weights = *context.at(job.weights);
  if (!job.prepared) {
    Arena store(context.at(job.store), job.store_bytes);
    ZEN2_TRY(prepare_weights(context, store, view(job.w, job.rows, job.inner, job.w_by_column),
                             job.scaling, weights));
    job.prepared = true;
  }
  return multiply(context, weights, view(job.x, job.inner, job.vectors, job.x_by_column),
                  view(job.y, job.rows, job.vectors, job.x_by_column));
}

}  // namespace zen2::firmware
