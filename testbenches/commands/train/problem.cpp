#include "zen2/testbenches/commands/train/problem.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "zen2/firmware/training/train_job.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/train/classes.h"
#include "zen2/testbenches/commands/train/weights_file.h"
#include "zen2/testbenches/io/table/dataset.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::commands::train {
namespace {

constexpr float kTarget = 0.5F;
constexpr std::size_t kMostParameters = 1 << 24;

enum Purpose { kData, kWeights, kSplit };
enum class Normalization { kRange, kStandard, kNone };

// The paper does not state its clusters; these are assumed.
void make_xor(Problem& problem, std::uint64_t seed) {
  problem.name = "XOR";
  problem.coding = {{0, 0}, {1, 1}, {"x1", "x2"}, {"same signs", "opposite signs"}};
  models::Random random = bench::data_random(seed, kData);
  Samples& samples = problem.training;
  samples.count = 200;
  for (std::size_t i = 0; i < samples.count; ++i) {
    const bool upper[] = {i % 2 == 1, i / 2 % 2 == 1};
    for (const bool side : upper) {
      samples.inputs.push_back(
          std::clamp((side ? 0.5 : -0.5) + 0.2 * random.gaussian(), -1.0, 1.0));
    }
    samples.targets.push_back(upper[0] != upper[1] ? kTarget : -kTarget);
  }
}

// A centre, and a scale that is 0 for a constant column.
std::pair<float, float> centre_and_scale(const std::vector<double>& values, Normalization kind) {
  const bench::Spread spread(values);
  if (static_cast<float>(spread.least) == static_cast<float>(spread.most)) return {spread.least, 0};
  if (kind == Normalization::kNone) return {0, 1};
  return {spread.mean, kind == Normalization::kStandard
                           ? spread.deviation
                           : std::max(spread.most - spread.mean, spread.mean - spread.least)};
}

// From the training rows alone, so that nothing leaks from those held out.
Coding learn_coding(const io::Dataset& data, const std::vector<std::uint32_t>& rows,
                    const cli::Arguments& arguments) {
  const auto kind =
      static_cast<Normalization>(arguments.choice("normalize", {"range", "standard", "none"}));
  Coding coding{{}, {}, data.feature_names, find_classes(data, arguments)};
  std::vector<double> values(rows.size());
  std::vector<std::string> constant;
  for (std::size_t column = 0; column < data.features.cols; ++column) {
    for (std::size_t i = 0; i < rows.size(); ++i) values[i] = data.features.at(rows[i], column);
    const auto [centre, scale] = centre_and_scale(values, kind);
    coding.feature_centres.push_back(centre);
    coding.feature_scales.push_back(scale);
    if (scale == 0) constant.push_back(io::excerpt(data.feature_names[column]));
  }
  if (constant.size() == data.features.cols) {
    throw InputError(arguments.text("data") + ": every feature is constant in the training rows");
  }
  if (const std::size_t count = constant.size(); count > 0) {
    constant.resize(std::min<std::size_t>(count, 8));
    cli::warn(fmt::format("constant in the training rows, and so ignored: {}{}",
                          fmt::join(constant, ", "), count > constant.size() ? ", …" : ""));
  }
  if (coding.classes.empty()) {
    for (std::size_t i = 0; i < rows.size(); ++i) values[i] = data.label_values[rows[i]];
    const auto [centre, scale] = centre_and_scale(values, Normalization::kRange);
    coding.target_centre = centre;
    coding.target_scale = scale > 0 ? scale / kTarget : 1;
  }
  return coding;
}

void check_coding_fits(const Coding& coding, const io::Dataset& data,
                       const cli::Arguments& arguments) {
  const auto fail = [&](const std::string& cause) {
    throw InputError(fmt::format("{} does not fit {}: {}", arguments.text("data"),
                                 arguments.text("load"), cause));
  };
  if (data.features.cols != coding.feature_names.size()) {
    fail(
        fmt::format("it has {} features, not {}", data.features.cols, coding.feature_names.size()));
  }
  for (std::size_t i = 0; i < data.features.cols; ++i) {
    const std::string& name = data.feature_names[i];
    const std::string& known = coding.feature_names[i];
    if (name != known && name.rfind("column ", 0) != 0 && known.rfind("column ", 0) != 0) {
      fail(fmt::format("feature {} is {}, not {}", i + 1, io::excerpt(name), io::excerpt(known)));
    }
  }
  if (coding.classes.empty() && data.label_values.empty()) fail("its labels are not numbers");
}

Samples encode(const io::Dataset& data, const std::vector<std::uint32_t>& rows,
               const Coding& coding, const std::string& path) {
  Samples samples{rows.size(), {}, {}};
  const auto checked = [&](double value, const std::string& column) {
    if (std::abs(value) < 1e6) return static_cast<float>(value);
    throw InputError(fmt::format("{}: {} has values too large to train on, even as normalised",
                                 path, io::excerpt(column)));
  };
  for (const std::uint32_t row : rows) {
    for (std::size_t i = 0; i < data.features.cols; ++i) {
      const double scale = coding.feature_scales[i];
      const double offset = data.features.at(row, i) - coding.feature_centres[i];
      samples.inputs.push_back(checked(scale == 0 ? 0 : offset / scale, data.feature_names[i]));
    }
    const std::vector<std::string>& classes = coding.classes;
    if (classes.empty()) {
      samples.targets.push_back(checked(
          (data.label_values[row] - coding.target_centre) / coding.target_scale, data.label_name));
      continue;
    }
    const std::size_t index =
        std::find(classes.begin(), classes.end(), class_name(data, row)) - classes.begin();
    if (index == classes.size()) {
      throw InputError(fmt::format("{}: the loaded network has no class {}", path,
                                   io::excerpt(data.labels[row])));
    }
    // Two classes share one output, as in the paper.
    for (std::size_t c = classes.size() == 2 ? 1 : 0; c < classes.size(); ++c) {
      samples.targets.push_back(c == index ? kTarget : -kTarget);
    }
  }
  return samples;
}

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
  if (saved) check_coding_fits(saved->coding, data, arguments);
  problem.coding = saved ? saved->coding : learn_coding(data, rows, arguments);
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

std::vector<std::uint32_t> shuffled(std::size_t count, std::uint64_t seed, std::uint64_t purpose) {
  std::vector<std::uint32_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  models::Random random = bench::data_random(seed, purpose);
  for (std::size_t i = count; i > 1; --i) std::swap(order[i - 1], order[random.bits() % i]);
  return order;
}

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

}  // namespace zen2::commands::train
