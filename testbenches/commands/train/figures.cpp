#include "zen2/testbenches/commands/train/figures.h"

#include <fmt/format.h>

#include <algorithm>

#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/commands/paper_figures.h"

namespace zen2::training {
namespace {

using report::Chart;
using report::Series;
using Task = firmware::TrainJob::Task;

constexpr std::size_t kMostTracedParameters = 128;
constexpr std::size_t kMostTracedEpochs = 1000;

std::size_t group_start(const Network& network, std::size_t group) {
  return group % 2 == 0 ? network.weights_at(group / 2) : network.biases_at(group / 2);
}

std::string group_name(std::size_t group) {
  return fmt::format("{}{}", group % 2 == 0 ? "W" : "b", group / 2 + 1);
}

template <class Row, class Pick>
Series by_epoch(const std::string& name, const std::vector<Row>& rows, Pick pick,
                Series::Style style = Series::Style::kLine) {
  Series series{name, {}, {}, style};
  for (const Row& row : rows) {
    series.x.push_back(series.x.size() + 1);
    series.y.push_back(pick(row));
  }
  return series;
}

void add_trajectories(cli::Outcome& outcome, const Network& network, const std::string& quantity,
                      const std::vector<std::vector<float>>& rows) {
  for (std::size_t group = 0; group < 2 * network.layers(); ++group) {
    Chart chart{
        fmt::format("Fig. S6: {} of {}", quantity, group_name(group)), {"Epoch"}, {quantity}};
    for (std::size_t i = group_start(network, group); i < group_start(network, group + 1); ++i) {
      chart.series.push_back(by_epoch(
          "", rows, [i](const auto& row) { return row[i]; }, Series::Style::kThin));
    }
    outcome.blocks.emplace_back(chart);
  }
}

// Measures one curve, draws it with its theory, and returns its data.
cli::Json add_curve(Chart& chart, ChipTrainer& trainer, Task task, float slope, float label,
                    const std::string& name) {
  constexpr std::size_t kPoints = 101;
  Samples samples{kPoints, {}, std::vector<float>(kPoints, label)};
  for (std::size_t i = 0; i < kPoints; ++i) samples.inputs.push_back(2.0 * i / (kPoints - 1) - 1);
  const std::vector<float> measured = trainer.measure(task, slope, samples);
  const int colour = static_cast<int>(chart.series.size() / 2);
  Series theory{
      "", {samples.inputs.begin(), samples.inputs.end()}, {}, Series::Style::kDashed, colour};
  bench::ErrorMeter error;
  for (std::size_t i = 0; i < kPoints; ++i) {
    theory.y.push_back((theory.x[i] - label) * (theory.x[i] >= 0 ? 1 : slope));
    error.add(measured[i] - theory.y[i]);
  }
  chart.series.push_back(
      {name, theory.x, {measured.begin(), measured.end()}, Series::Style::kLine, colour});
  chart.series.push_back(theory);
  return {{"alpha", slope},
          {"label", label},
          {"rms_error", error.rms()},
          {"inputs", samples.inputs},
          {"measured", measured}};
}

}  // namespace

void History::record_gradients(const std::vector<float>& measured) {
  std::vector<double>& groups = gradient_rms.emplace_back();
  for (std::size_t group = 0; group < 2 * network.layers(); ++group) {
    bench::ErrorMeter meter;  // S39
    for (std::size_t i = group_start(network, group); i < group_start(network, group + 1); ++i) {
      meter.add(measured[i]);
    }
    groups.push_back(meter.rms());
  }
  if (measured.size() <= kMostTracedParameters && gradients.size() < kMostTracedEpochs) {
    gradients.push_back(measured);
    parameters.push_back(network.parameters);
  }
}

void add_learning_curves(cli::Outcome& outcome, const Problem& problem, const History& chip,
                         const History& reference, bool is_paper_run) {
  if (chip.scores.empty()) return;
  cli::Json& history = outcome.results["history"];
  const auto add_score = [&](const std::string& key, report::Axis axis, double Score::*member,
                             double in_paper) {
    const auto pick = [member](const Score& score) { return score.*member; };
    Chart chart{"Fig. 4E: training " + key,
                {"Epoch"},
                std::move(axis),
                {by_epoch("on the chip", chip.scores, pick),
                 by_epoch("floating point", reference.scores, pick, Series::Style::kDashed)}};
    if (is_paper_run) chart.references.push_back({"paper", chip.scores.size(), in_paper});
    history[key] = chart.series[0].y;
    history["reference_" + key] = chart.series[1].y;
    outcome.blocks.emplace_back(chart);
  };
  if (problem.classifies())
    add_score("accuracy", {"Accuracy"}, &Score::accuracy, paper::kXorAccuracy);
  add_score("loss", {"Mean squared error", "", true}, &Score::loss, paper::kXorLoss);

  Chart groups{"Fig. 4F: size of the gradients", {"Epoch"}, {"RMS of the group", "", true}};
  for (std::size_t group = 0; group < 2 * chip.network.layers(); ++group) {
    groups.series.push_back(by_epoch(group_name(group), chip.gradient_rms,
                                     [group](const auto& row) { return row[group]; }));
    history["gradient_rms"][group_name(group)] = groups.series.back().y;
  }
  outcome.blocks.emplace_back(groups);
  if (chip.gradients.empty()) return;
  history["gradients"] = chip.gradients;
  history["parameters"] = chip.parameters;
  add_trajectories(outcome, chip.network, "Gradient", chip.gradients);
  add_trajectories(outcome, chip.network, "Value", chip.parameters);
}

void add_decision_map(cli::Outcome& outcome, ChipTrainer& trainer, const Problem& problem,
                      const Network& network) {
  constexpr std::size_t kSide = 40;
  Samples grid{kSide * kSide, {}, {}};
  for (std::size_t i = 0; i < grid.count; ++i) {
    for (const std::size_t place : {i % kSide, i / kSide})
      grid.inputs.push_back((2.0 * place + 1) / kSide - 1);
  }
  const std::vector<float> outputs = trainer.evaluate(network, grid).outputs;
  const std::vector<std::string>& names = problem.coding.feature_names;
  report::HeatMap map{"Fig. 4D: the network's output, measured on the chip",
                      {names[0], "", false, -1, 1},
                      {names[1], "", false, -1, 1},
                      {"Output"},
                      kSide,
                      kSide,
                      {outputs.begin(), outputs.end()},
                      false,
                      true};
  if (problem.classifies()) {
    for (const std::string& name : problem.coding.classes)
      map.points.push_back({name, {}, {}, Series::Style::kPoints});
    const Samples& samples = problem.training;
    for (std::size_t i = 0; i < std::min<std::size_t>(samples.count, 1000); ++i) {
      Series& series = map.points[samples.targets[i] > 0 ? 1 : 0];
      series.x.push_back(samples.inputs[2 * i]);
      series.y.push_back(samples.inputs[2 * i + 1]);
    }
  }
  outcome.results["decision_map"] = {{"side", kSide}, {"outputs", outputs}};
  outcome.blocks.emplace_back(map);
}

void add_primitive_curves(cli::Outcome& outcome, ChipTrainer& trainer) {
  const char* caption = "Solid lines are measured on the chip; dashed lines are theory.";
  Chart activation{"Fig. S5C: PReLU by wavelength selection", {"y"}, {"PReLU(y)"}, {}, {}, caption};
  for (const float slope : {0.0F, 0.01F, 0.05F, 0.1F, 0.25F, 0.3F, 0.5F, 0.75F}) {
    outcome.results["prelu_curves"].push_back(
        add_curve(activation, trainer, Task::kActivation, slope, 0, fmt::format("α = {}", slope)));
  }
  outcome.blocks.emplace_back(activation);
  for (const float slope : {0.05F, 1.0F}) {
    Chart error{fmt::format("Fig. S5{}: terminal error at α = {}", slope < 1 ? 'D' : 'E', slope),
                {"Z"},
                {"(Z − label) × f′"},
                {},
                {},
                caption};
    for (const float label : {-0.5F, 0.5F}) {
      outcome.results["terminal_error_curves"].push_back(add_curve(
          error, trainer, Task::kTerminalError, slope, label, fmt::format("label {}", label)));
    }
    outcome.blocks.emplace_back(error);
  }
}

}  // namespace zen2::training
