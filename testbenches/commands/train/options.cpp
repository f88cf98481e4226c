#include "zen2/testbenches/commands/train/options.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "zen2/firmware/training/train_job.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/io/table/dataset.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/training/classes.h"
#include "zen2/testbenches/training/weights_file.h"

namespace zen2::training {
namespace {

constexpr std::size_t kMostParameters = 1 << 24;

// A saved network keeps its split, so that no row that trained it passes for held out.
Split choose_split(const cli::Arguments& arguments, std::uint64_t seed,
                   const std::optional<Split>& saved) {
  Split split = saved.value_or(Split{seed});
  split.share = arguments.quantity("holdout", "", split.share, 0, Split::kLargestShare);
  if (saved && split.share > saved->share) {
    cli::warn(
        fmt::format("{} was trained with --holdout {}; if on this file, it has seen some of the "
                    "rows now held out",
                    arguments.text("load"), saved->share));
  }
  return split;
}

void read_samples(Problem& problem, const cli::Arguments& arguments, std::uint64_t seed,
                  const std::optional<SavedNetwork>& saved) {
  problem.name = arguments.text("data");
  std::vector<std::string> ignored;
  if (arguments.has("ignore")) ignored = cli::split(arguments.text("ignore"), ",");
  const io::Dataset data = io::read_dataset(problem.name, arguments.text("label"), ignored);
  for (const std::string& note : data.notes) cli::warn(note);
  const std::size_t count = data.features.rows;
  const Split split = choose_split(arguments, seed, saved ? saved->split : std::nullopt);
  problem.split = split;
  const std::size_t held = count * split.share;
  std::vector<std::uint32_t> rows = shuffled(count, split.seed, kSplit);
  const std::vector<std::uint32_t> held_rows(rows.end() - held, rows.end());
  rows.resize(count - held);
  std::sort(rows.begin(), rows.end());
  if (saved) check_coding_fits(saved->coding, data, problem.name, arguments.text("load"));
  const auto kind =
      static_cast<Normalization>(arguments.choice("normalize", {"range", "standard", "none"}));
  const auto task =
      static_cast<LabelKind>(arguments.choice("task", {"auto", "classification", "regression"}));
  problem.coding = saved ? saved->coding : learn_coding(data, rows, kind, task, problem.name);
  if (count * problem.coding.classes.size() > io::kMaxMatrixElements) {
    throw InputError(problem.name + ": samples × classes is past the limit of 2²⁶");
  }
  problem.training = encode(data, rows, problem.coding, problem.name);
  problem.held_out = encode(data, held_rows, problem.coding, problem.name);
}

Network random_network(const Problem& problem, const cli::Arguments& arguments,
                       std::uint64_t seed) {
  const bool own_data = arguments.has("data");
  Network network;
  network.widths = {static_cast<std::uint32_t>(problem.coding.feature_scales.size())};
  if (!arguments.has("hidden")) {
    network.widths.push_back(own_data ? 32 : 16);
  } else if (arguments.text("hidden") != "none") {
    for (const std::uint64_t width : arguments.counts("hidden", 1, 1 << 16))
      network.widths.push_back(width);
  }
  network.widths.push_back(problem.training.targets.size() / problem.training.count);
  if (network.layers() > firmware::TrainJob::kMostLayers ||
      network.parameter_count() > kMostParameters) {
    throw InputError(fmt::format("the network is past the limit of {} layers or {} parameters",
                                 firmware::TrainJob::kMostLayers, kMostParameters));
  }
  network.parameters.resize(network.parameter_count());
  models::Random random = bench::data_random(seed, kWeights);
  for (std::size_t layer = 0; layer < network.layers(); ++layer) {
    // Wide layers start small enough to keep the size of their sums.
    const double wanted = own_data ? std::min(1.0, std::sqrt(3.0 / network.widths[layer])) : 1;
    const double reach = std::min<double>(wanted, problem.schedule.clip);
    for (std::size_t i = network.weights_at(layer); i < network.biases_at(layer); ++i) {
      network.parameters[i] = reach * random.signed_uniform();
    }
  }
  return network;
}

Schedule read_schedule(const cli::Arguments& arguments, std::size_t samples) {
  const bool own_data = arguments.has("data");
  Schedule schedule;
  schedule.epochs = arguments.count("epochs", own_data ? 40 : 80, 0, 1'000'000);
  schedule.batch = std::min(
      samples, arguments.count("batch", own_data ? 16 : samples, 1, io::kMaxDatasetSamples));
  schedule.learning_rate = arguments.quantity("learning-rate", "", 0.03, 0, 1e9);
  const double clip = arguments.quantity("clip", "", 1, 1e-3, 1e6);
  schedule.clip = static_cast<float>(clip);
  // The float nearest to 0.1 is above it.
  if (schedule.clip > clip) schedule.clip = std::nextafter(schedule.clip, 0.0F);
  return schedule;
}

// A network that is only evaluated stays as it was saved, unless the user asks for a limit.
void clip_loaded_network(Problem& problem, const cli::Arguments& arguments) {
  if (problem.schedule.epochs == 0 && !arguments.has("clip")) return;
  const float clip = problem.schedule.clip;
  std::size_t clipped = 0;
  for (float& parameter : problem.start.parameters) {
    clipped += std::abs(parameter) > clip ? 1 : 0;
    parameter = std::clamp(parameter, -clip, clip);
  }
  if (clipped == 0) return;
  cli::warn(fmt::format("{} parameters of {} were clipped to ±{:.6g}; --clip sets that limit",
                        clipped, arguments.text("load"), clip));
}

void warn_of_idle_options(const Problem& problem, const cli::Arguments& arguments) {
  const auto idle = [&](const char* option, const char* reason) {
    if (arguments.has(option))
      cli::warn(fmt::format("--{} has no effect, since {}", option, reason));
  };
  if (problem.schedule.epochs == 0) {
    for (const char* option : {"batch", "learning-rate", "gradient"}) idle(option, "--epochs is 0");
  }
  if (problem.start.layers() == 1) idle("alpha", "the network has no hidden layer");
  if (problem.split && problem.split->share > 0 && problem.held_out.count == 0) {
    idle("holdout", "that share is less than one row");
  }
}

}  // namespace

Problem make_problem(const cli::Arguments& arguments, std::uint64_t seed) {
  for (const char* name : {"label", "ignore", "task", "normalize", "holdout"})
    arguments.require(name, "data");
  for (const char* name : {"hidden", "task", "normalize"}) arguments.exclude(name, "load");
  std::optional<SavedNetwork> saved;
  if (arguments.has("load")) saved = read_weights(arguments.text("load"));

  Problem problem;
  problem.progress = saved ? saved->progress.value_or(Progress{seed}) : Progress{seed};
  if (arguments.has("seed")) problem.progress.seed = seed;
  const bool own_data = arguments.has("data");
  if (own_data) {
    read_samples(problem, arguments, seed, saved);
  } else {
    make_xor(problem, problem.progress.seed);
    if (saved && saved->coding.classes != problem.coding.classes) {
      throw InputError(arguments.text("load") +
                       ": this network was not trained on XOR; give its --data");
    }
  }
  problem.schedule = read_schedule(arguments, problem.training.count);
  problem.start = saved ? saved->network : random_network(problem, arguments, seed);
  Network& network = problem.start;
  if (network.widths[0] * problem.training.count != problem.training.inputs.size()) {
    throw InputError(arguments.text("load") +
                     ": the network has another number of inputs than the data");
  }
  network.hidden_slope = arguments.quantity("alpha", "", network.hidden_slope, 0, 1);
  network.output_slope = arguments.quantity("output-alpha", "", network.output_slope, 1e-3, 1);
  if (saved) clip_loaded_network(problem, arguments);
  warn_of_idle_options(problem, arguments);
  return problem;
}

}  // namespace zen2::training
