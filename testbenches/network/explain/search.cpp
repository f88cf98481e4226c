// The errors of different layers are taken to add as squares. That orders the placements; whether
// one meets the budget is then measured.

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/network/explain/explanation.h"
#include "zen2/testbenches/process/fork_pool.h"
#include "zen2/testbenches/process/message.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::network {
namespace {

// Batches are limited by their MACs, so that large networks take few and small ones many.
constexpr double kProbeMacs = 4e9, kTrialMacs = 4e10;
constexpr Int kMostProbeBatches = 64;
constexpr std::uint32_t kMeasuredRepeats = 4, kManyRepeats = 16;

std::map<std::string, double> energies_j(Evaluation& evaluation, bench::Bench& bench,
                                         const Placement& placement) {
  RunOptions options{placement, true};
  options.recorded = false;
  const Totals totals = evaluation.run(bench, options);
  std::map<std::string, double> energies;
  for (const Totals::Row& row : totals.layers)
    energies[row.layer.name] = row.tally.counters.system_energy_j() / totals.scores.samples;
  return energies;
}

std::vector<LayerOptions> measure_layers(Evaluation& evaluation, bench::Bench& bench,
                                         const RunOptions& probe, double core_share) {
  std::vector<LayerOptions> layers;
  double core_macs = 0;
  for (const CompiledLayer& layer : evaluation.program().layers) {
    if (probe.placement.of(layer).unit == Place::kCore) {
      layers.push_back({layer.name, 1.0 * layer.macs, {}});
      core_macs += layer.macs;
    }
  }
  // As the run counts them, among the directions' MACs.
  for (LayerOptions& layer : layers) layer.mac_share *= core_share / std::max(core_macs, 1.0);
  const Place places[] = {{Place::kCore, 1},
                          {Place::kCore, kMeasuredRepeats},
                          {Place::kCore, kManyRepeats},
                          {Place::kCpu}};
  for (const Place place : places) {
    auto energies = energies_j(evaluation, bench, {{}, {}, place});
    for (LayerOptions& layer : layers) layer.options.push_back({place, 0, energies[layer.name]});
  }
  process::Progress progress("trying each layer alone", 2 * layers.size());
  progress.on_long_wait = bench.level_hint();
  process::run_forked(
      2 * layers.size(), probe.jobs,
      [&](std::size_t task) {
        RunOptions alone = probe;
        alone.jobs = 1;
        alone.placement = {{}, {{layers[task / 2].name, places[task % 2]}}, {Place::kHost}};
        std::string message;
        process::put(message, evaluation.run(bench, alone).scores.error());
        return message;
      },
      [&](const process::TaskResult& result) {
        std::string_view message = result.value();
        process::take(message, layers[result.index / 2].options[result.index % 2].error);
        progress.advance();
      });
  // Noise falls with the repeats, and bias stays: the two measurements give both.
  for (LayerOptions& layer : layers) {
    const double once = std::pow(layer.options[0].error, 2),
                 averaged = std::pow(layer.options[1].error, 2);
    const double noise = std::clamp((once - averaged) / (1 - 1.0 / kMeasuredRepeats), 0.0, once);
    layer.options[2].error = std::sqrt(once - noise + noise / kManyRepeats);
  }
  return layers;
}

// First all layers on the core, and then from the cheapest placement to the most exact. Each step
// changes the layer that removes the most squared error for a joule.
std::vector<Trial> efficient_placements(const std::vector<LayerOptions>& layers,
                                        const Placement& given, double least_core_share) {
  std::vector<const Option*> now;
  now.reserve(layers.size());
  for (const LayerOptions& layer : layers) now.push_back(&layer.options[0]);
  std::vector<Trial> chain;
  for (;;) {
    Trial& trial = chain.emplace_back(Trial{given, 0});
    double best_gain = 0, core_share = 0;
    for (std::size_t i = 0; i < layers.size(); ++i) {
      core_share += now[i]->place.unit == Place::kCore ? layers[i].mac_share : 0;
    }
    std::pair<std::size_t, const Option*> best{0, nullptr};
    for (std::size_t i = 0; i < layers.size(); ++i) {
      trial.placement.layers[layers[i].name] = now[i]->place;
      trial.predicted_error = std::hypot(trial.predicted_error, now[i]->error);
      for (const Option& option : layers[i].options) {
        const double removed = now[i]->error * now[i]->error - option.error * option.error;
        const double gain = removed / std::max(option.energy_j - now[i]->energy_j, 1e-30);
        const bool leaves_too_little = option.place.unit == Place::kCpu &&
                                       core_share - layers[i].mac_share < least_core_share - 1e-9;
        if (gain <= best_gain || leaves_too_little) continue;
        best_gain = gain;
        best = {i, &option};
      }
    }
    if (best.second == nullptr) return chain;
    // A small layer can be cheaper on the CPU too, and then there is no reason to stop before it.
    if (chain.size() > 1 && best.second->energy_j <= now[best.first]->energy_j) chain.pop_back();
    now[best.first] = best.second;
  }
}

}  // namespace

bool Budget::holds(const Scores& scores) const {
  return scores.error() <= error && !(-100 * scores.means[Scores::kRightChange].mean() > points);
}

Explanation explain(Evaluation& evaluation, bench::ChipUnderTest& chip, const RunOptions& options,
                    Budget budget) {
  require(evaluation.samples().batch_count() > 1,
          "--explain needs at least two batches: one to choose on, and one to judge on");
  require(std::isinf(budget.points) || evaluation.samples().labels(),
          "--budget-points needs --labels");
  const double macs = evaluation.program().macs() + 1.0;
  RunOptions choosing = options;
  choosing.recorded = false;
  // A stream cannot skip steps, so its halves serve, and not its even and odd batches.
  const Int half = evaluation.is_stream() ? evaluation.samples().batch_count() / 2 : INT64_MAX;
  choosing.stride = evaluation.is_stream() ? 1 : 2;
  choosing.most = std::clamp<Int>(std::llround(kTrialMacs / macs), 1, half);
  RunOptions probe = choosing;
  probe.most =
      std::clamp<Int>(std::llround(kProbeMacs / macs), 1, std::min<Int>(half, kMostProbeBatches));

  Explanation explanation{budget};
  chip.calibration();  // A bad file is refused before the long work.
  explanation.effects = switch_effects_off(evaluation, chip.config, probe);
  bench::Bench& bench = chip.bench();
  const Totals as_given = evaluation.run(bench, probe);
  explanation.scores = as_given.scores;
  explanation.layers = measure_layers(evaluation, bench, probe, as_given.core_mac_share());

  Placement given = options.placement;
  for (const CompiledLayer& layer : evaluation.program().layers) {
    if (layer.macs > 0 && given.of(layer).unit == Place::kCpu)
      given.layers[layer.name] = {Place::kCpu};
  }
  const std::vector<Trial> chain =
      efficient_placements(explanation.layers, given, budget.core_share);
  std::map<std::size_t, Trial> tried;
  const auto passes = [&](std::size_t step) {
    const auto [entry, added] = tried.emplace(step, chain[step]);
    choosing.placement = chain[step].placement;
    if (added) entry->second.chosen_on = evaluation.run(bench, choosing);
    return budget.holds(entry->second.chosen_on.scores);
  };
  passes(0);
  // Bisection for the first of the others that passes.
  for (std::size_t low = 1, high = chain.size() - 1, step = 1; low <= high;
       step = (low + high) / 2) {
    if (!passes(step)) {
      low = step + 1;
    } else if (step == low) {
      break;
    } else {
      high = step;
    }
  }
  passes(chain.size() - 1);

  RunOptions judging = choosing;
  judging.first = evaluation.is_stream() ? half : 1;
  for (auto& [step, trial] : tried) {
    judging.placement = trial.placement;
    trial.judged_on = evaluation.run(bench, judging);
    explanation.trials.push_back(std::move(trial));
  }
  std::vector<Trial>& trials = explanation.trials;
  std::stable_sort(trials.begin(), trials.end(), [](const Trial& a, const Trial& b) {
    return a.chosen_on.sample_energy_j() < b.chosen_on.sample_energy_j();
  });
  while (explanation.best + 1 < trials.size() &&
         !budget.holds(trials[explanation.best].chosen_on.scores))
    ++explanation.best;
  return explanation;
}

}  // namespace zen2::network
