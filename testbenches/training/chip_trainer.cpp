#include "zen2/testbenches/training/chip_trainer.h"

#include <algorithm>

namespace zen2::training {

using firmware::TrainJob;

ChipResult ChipTrainer::run(TrainJob job, Network& network, const Samples& samples,
                            const std::vector<std::uint32_t>& order) {
  const bench::Bench::Scope scope(bench_);
  const auto parameters = bench_.copy_in(network.parameters);
  const auto gradients = bench_.allocate<float>(parameters.size);
  const auto outputs = bench_.allocate<float>(samples.count * network.widths.back());
  job.lasers_on = lasers_on_;
  job.layers = network.layers();
  std::copy(network.widths.begin(), network.widths.end(), job.widths);
  job.hidden_slope = network.hidden_slope;
  job.output_slope = network.output_slope;
  job.parameters = parameters;
  job.samples = samples.count;
  job.inputs = bench_.copy_in(samples.inputs);
  job.targets = bench_.copy_in(samples.targets);
  job.order = bench_.copy_in(order);
  job.outputs = outputs;
  job.gradients = gradients;
  const platforms::Run counted = bench_.run(job);
  network.parameters.assign(parameters.begin(), parameters.end());
  return {{outputs.begin(), outputs.end()},
          {gradients.begin(), gradients.end()},
          counted,
          job.diverged};
}

ChipResult ChipTrainer::epoch(Network& network, const Samples& samples,
                              const std::vector<std::uint32_t>& order, const Schedule& schedule,
                              firmware::GradientMode mode) {
  TrainJob job{};
  job.task = TrainJob::Task::kEpoch;
  job.gradient_mode = mode;
  job.batch = schedule.batch;
  job.learning_rate = schedule.learning_rate;
  job.clip = schedule.clip;
  return run(job, network, samples, order);
}

ChipResult ChipTrainer::evaluate(Network network, const Samples& samples) {
  TrainJob job{};
  job.task = TrainJob::Task::kEvaluate;
  job.batch = std::min<std::size_t>(samples.count, 256);
  return run(job, network, samples, {});
}

std::vector<float> ChipTrainer::measure(TrainJob::Task task, float slope, const Samples& values) {
  TrainJob job{};
  job.task = task;
  Network single{{1}, slope, slope, {}};
  return run(job, single, values, {}).outputs;
}

}  // namespace zen2::training
