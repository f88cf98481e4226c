#pragma once

#include <cstdint>

#include "zen2/firmware/jobs/job.h"

namespace zen2::firmware {

enum class TrainPhase {
  kUpdate,
  kForward,
  kActivation,
  kTerminalError,
  kBackward,
  kDerivative,
  kGradient
};

enum class GradientMode : std::uint32_t {
  kSample,  // the paper's: an outer product for each sample, which firmware sums
  kBatch,   // one tiled product, whose rows sum over the batch
};

// A multilayer perceptron with PReLU activations and a mean squared error (S2.3).
struct TrainJob {
  static constexpr JobKind kKind = JobKind::kTrain;
  static constexpr std::uint32_t kMostLayers = 32;

  enum class Task : std::uint32_t {
    kEpoch,     // one pass of gradient descent over the samples
    kEvaluate,  // only forward
    // The primitives by themselves, on `samples` single values, with `output_slope`.
    kActivation,
    kTerminalError,  // without the factor 2/N
  };
  Task task;
  GradientMode gradient_mode;
  bool lasers_on;

  std::uint32_t layers;
  std::uint32_t widths[kMostLayers + 1];
  float hidden_slope, output_slope;  // α of S34
  Ref<float> parameters;             // for each layer W, row-major, and then b

  std::uint32_t samples, batch;
  float learning_rate, clip;
  Ref<const float> inputs, targets;  // [sample][width]
  Ref<const std::uint32_t> order;    // of the samples; only for kEpoch

  Ref<float> outputs;    // [sample][width], as measured before the sample's update
  Ref<float> gradients;  // of the last batch, laid out as the parameters
  bool diverged;         // the job stopped because its values were about to overflow
};

Status run_job(Context& context, TrainJob& job);

}  // namespace zen2::firmware
