#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/network/explain/explanation.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::network {
namespace {

constexpr std::size_t kLayersListed = 20;

// How much of the squared error goes with the effect. Effects interact, so the shares need not add
// up.
double share_of(const Effect& effect, double error) {
  return error > 0 ? 1 - std::pow(effect.error_without / error, 2) : 0;
}

bench::Json trial_json(const Totals& totals) {
  const Scores& scores = totals.scores;
  return {{"samples", scores.samples},
          {"relative_rms_error", scores.output.relative_rms()},
          {"centered_rms_error", scores.error()},
          {"agreement", scores.means[Scores::kAgreed].mean()},
          {"accuracy", scores.means[Scores::kRight].mean()},
          {"reference_accuracy", scores.means[Scores::kReferenceRight].mean()},
          {"time_s", totals.counters().time_s / scores.samples},
          {"system_energy_j", totals.sample_energy_j()}};
}

report::Table layers_table(const Explanation& explanation) {
  std::vector<LayerOptions> layers = explanation.layers;
  std::stable_sort(layers.begin(), layers.end(), [](const LayerOptions& a, const LayerOptions& b) {
    return a.options[0].error > b.options[0].error;
  });
  double squares = 0;
  for (const LayerOptions& layer : layers) squares += std::pow(layer.options[0].error, 2);
  report::Table table{"The error that each layer causes alone",
                      {"layer", "error", "share", "with 4 repeats", "proposed"}};
  if (layers.size() > kLayersListed) {
    table.note = fmt::format("The {} worst of {}; --json has all.", kLayersListed, layers.size());
    layers.resize(kLayersListed);
  }
  for (const auto& [name, mac_share, options] : layers) {
    table.rows.push_back({name, report::error_text(options[0].error),
                          report::percent(std::pow(options[0].error, 2) / squares),
                          report::error_text(options[1].error),
                          explanation.proposal().layers.at(name).text()});
  }
  return table;
}

template <class Measure>
report::Chart trials_chart(const Explanation& explanation, const std::string& name,
                           Measure measure) {
  using Style = report::Series::Style;
  report::Chart chart{
      name + " against energy",
      {"Energy of a sample", "J"},
      {name, "%"},
      {{"chosen on", {}, {}, Style::kDashed}, {"judged on", {}, {}, Style::kLinePoints}}};
  for (const Trial& trial : explanation.trials) {
    for (int side = 0; side < 2; ++side) {
      const Totals& totals = side == 0 ? trial.chosen_on : trial.judged_on;
      chart.series[side].x.push_back(totals.sample_energy_j());
      chart.series[side].y.push_back(100 * measure(totals.scores));
    }
  }
  chart.references = {
      {"proposed", chart.series[1].x[explanation.best], chart.series[1].y[explanation.best]}};
  return chart;
}

}  // namespace

bench::Json explanation_json(const Explanation& explanation) {
  bench::Json effects = bench::Json::array(), layers = effects, trials = effects;
  for (const Effect& effect : explanation.effects) {
    effects.push_back({{"name", effect.name},
                       {"error_without", effect.error_without},
                       {"share", share_of(effect, explanation.scores.error())}});
  }
  for (const auto& [name, mac_share, options] : explanation.layers) {
    const Place place = explanation.proposal().layers.at(name);
    layers.push_back({{"name", name},
                      {"error_alone", options[0].error},
                      {"error_with_4_repeats", options[1].error},
                      {"place", place.unit_name()},
                      {"repeats", std::max(place.repeats, 1U)}});
  }
  for (const Trial& trial : explanation.trials) {
    trials.push_back({{"core_mac_share", trial.judged_on.core_mac_share()},
                      {"predicted_error", trial.predicted_error},
                      {"chosen_on", trial_json(trial.chosen_on)},
                      {"judged_on", trial_json(trial.judged_on)}});
  }
  return {{"relative_rms_error", explanation.scores.output.relative_rms()},
          {"centered_rms_error", explanation.scores.error()},
          {"effects", effects},
          {"layers", layers},
          {"placements", trials},
          {"proposed", trials[explanation.best]}};
}

std::vector<report::Block> explanation_blocks(const Explanation& explanation) {
  report::Table effects{"The error without each physical effect",
                        {"switched off", "error", "share"},
                        {{"nothing", report::error_text(explanation.scores.error()), ""}},
                        "A share is of the squared error. Effects interact, and each chip is "
                        "calibrated anew, so shares of a few percent mean nothing."};
  for (const Effect& effect : explanation.effects) {
    effects.rows.push_back({effect.name, report::error_text(effect.error_without),
                            report::percent(share_of(effect, explanation.scores.error()), 0)});
  }

  const Trial& best = explanation.trials[explanation.best];
  const bool labelled = best.judged_on.scores.means[Scores::kRight].labels > 0;
  const Scores::Mean score = labelled ? Scores::kRight : Scores::kAgreed;
  report::Table trials{"Placements",
                       {"", "MACs on the core", "energy", "error, chosen on", "error, judged on",
                        labelled ? "accuracy" : "agreement"}};
  for (const Trial& trial : explanation.trials) {
    const Totals& judged = trial.judged_on;
    trials.rows.push_back({&trial == &best ? "proposed" : "",
                           report::percent(judged.core_mac_share()),
                           report::si(judged.sample_energy_j(), "J"),
                           report::error_text(trial.chosen_on.scores.error()),
                           report::error_text(judged.scores.error()),
                           report::percent(judged.scores.means[score].mean())});
  }
  trials.note = fmt::format(
      "Chosen on {} samples, and judged on {} others, where the proposal {} its budget.",
      best.chosen_on.scores.samples, best.judged_on.scores.samples,
      explanation.budget.holds(best.judged_on.scores) ? "keeps" : "misses");

  report::Chart errors =
      trials_chart(explanation, "Error", [](const Scores& scores) { return scores.error(); });
  if (std::isfinite(explanation.budget.error))
    errors.references.push_back(report::Reference::at_y("budget", 100 * explanation.budget.error));
  return {effects, layers_table(explanation), trials,
          trials_chart(explanation, labelled ? "Accuracy" : "Agreement",
                       [&](const Scores& scores) { return scores.means[score].mean(); }),
          errors};
}

}  // namespace zen2::network
