#pragma once

#include <vector>

#include "zen2/firmware/training/train_job.h"
#include "zen2/testbenches/bench/bench.h"
#include "zen2/testbenches/training/network.h"

namespace zen2::training {

struct ChipResult {
  std::vector<float> outputs, gradients;
  platforms::Run run;
  bool diverged = false;
};

// Hands training jobs to the firmware.
class ChipTrainer {
 public:
  ChipTrainer(bench::Bench& bench, bool lasers_on) : bench_(bench), lasers_on_(lasers_on) {}

  ChipResult epoch(Network& network, const Samples& samples,
                   const std::vector<std::uint32_t>& order, const Schedule& schedule,
                   firmware::GradientMode mode);
  ChipResult evaluate(Network network, const Samples& samples);
  // One of the primitives, on single values.
  std::vector<float> measure(firmware::TrainJob::Task task, float slope, const Samples& values);

 private:
  ChipResult run(firmware::TrainJob job, Network& network, const Samples& samples,
                 const std::vector<std::uint32_t>& order);

  bench::Bench& bench_;
  bool lasers_on_;
};

}  // namespace zen2::training
