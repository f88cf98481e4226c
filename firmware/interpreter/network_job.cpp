#include "zen2/firmware/interpreter/network_job.h"

#include "zen2/firmware/interpreter/kernels.h"

namespace zen2::firmware {
namespace {

Status multiply_on_core(Context& context, const NetworkJob& job, const Instruction& instruction,
                        const Walk& walk) {
  const MatrixView<const float> w = walk.matrix(kA), x = walk.matrix(kB);
  const bool prepared = instruction.weights >= 0;
  if (job.task == NetworkJob::Task::kTime) {
    return prepared ? dry_multiply(context, w.rows, w.cols, x.cols, job.scaling)
                    : dry_gemm(context, w.rows, w.cols, x.cols, job.scaling);
  }
  return prepared
             ? multiply(context, context.at(job.weights)[instruction.weights], x, walk.matrix(kOut))
             : gemm(context, w, x, walk.matrix(kOut), job.scaling);
}

}  // namespace

Status run_job(Context& context, NetworkJob& job) {
  if (job.repeats > 0) context.conditioning.repeats = job.repeats;
  Arena store(context.at(job.store), job.store_bytes);
  for (std::uint32_t i = 0; i < job.count; ++i) {
    const Instruction& instruction = context.at(job.instructions)[i];
    void* buffers[kRoles] = {};
    for (int role = 0; role < kRoles; ++role) {
      const Access& access = instruction.operands[role];
      if (access.present()) buffers[role] = context.at(context.at(job.buffers)[access.buffer]);
    }
    if (job.task == NetworkJob::Task::kPrepare) {
      ZEN2_TRY(prepare_weights(context, store, Walk(instruction, buffers, 0).matrix(kA),
                               job.scaling, context.at(job.weights)[instruction.weights]));
    } else if (instruction.primitive == Primitive::kProduct && job.on_core) {
      for (Walk walk(instruction, buffers, instruction.rank - 3); !walk.done(); walk.advance()) {
        ZEN2_TRY(multiply_on_core(context, job, instruction, walk));
      }
    } else {
      if (job.task == NetworkJob::Task::kRun) ZEN2_TRY(run_on_cpu(instruction, buffers));
      context.hal.charge(cpu_cost(instruction));
    }
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
