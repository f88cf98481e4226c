#include "zen2/testbenches/commands/bert/scoreboard.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/cli/accounts.h"
#include "zen2/testbenches/commands/paper_figures.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::bert {
namespace {

using firmware::BertPhase;
using models::Event;

constexpr std::size_t kMostDrawnClasses = 32;

std::string with_interval(std::size_t successes, std::size_t trials) {
  const bench::Interval interval = bench::wilson_interval(successes, trials);
  return fmt::format("{} ({} to {})", report::percent(1.0 * successes / trials, 2),
                     report::percent(interval.low), report::percent(interval.high));
}

// Each row as shares of its class.
std::vector<double> normalized(const bench::ConfusionMatrix& matrix) {
  std::vector<double> shares;
  for (const std::vector<std::size_t>& row : matrix.counts()) {
    double total = 0;
    for (const std::size_t count : row) total += count;
    for (const std::size_t count : row) shares.push_back(count / total);
  }
  return shares;
}

void report_layers(const Totals& totals, cli::Outcome& outcome) {
  report::Table table{"Error of the hidden states", {"after", "relative RMS error"}};
  report::Series series{"", {}, {}, report::Series::Style::kLinePoints};
  for (std::size_t layer = 1; layer < totals.error_squares.size(); ++layer) {
    series.x.push_back(layer);
    series.y.push_back(std::sqrt(totals.error_squares[layer] / totals.reference_squares[layer]));
    table.rows.push_back({fmt::format("layer {}", layer), report::significant(series.y.back(), 3)});
  }
  outcome.results["layer_errors"] = series.y;
  outcome.blocks.emplace_back(table);
  outcome.blocks.emplace_back(
      report::Chart{table.title, {"Layer"}, {"Relative RMS error", "", false, 0}, {series}});
}

}  // namespace

Scoreboard::Scoreboard(std::vector<std::string> classes, bool details)
    : classes_(std::move(classes)),
      details_(details),
      chip_(classes_.size()),
      reference_(classes_.size()),
      listing_{"Samples", {"text", "chip", "reference", "label", "similarity", "time", "energy"}} {}

void Scoreboard::add(const Sample& sample) {
  ++samples_;
  tokens_ += sample.input.tokens.size();
  similarity_sum_ += sample.similarity;
  least_similarity_ = std::min(least_similarity_, sample.similarity);
  if (details_) list(sample);
  has_logits_ = !sample.logits.empty();
  for (std::size_t i = 0; i < sample.logits.size(); ++i) {
    logit_error_.add(1.0 * sample.logits[i] - sample.reference_logits[i]);
    logit_size_.add(sample.reference_logits[i]);
  }
  if (sample.logits.size() == 1) {
    scores_.push_back(sample.logits[0]);
    reference_scores_.push_back(sample.reference_logits[0]);
  }
  if (classes_.empty()) return;
  const std::size_t chosen = bench::predicted_class(sample.logits);
  const std::size_t expected = bench::predicted_class(sample.reference_logits);
  agreed_ += chosen == expected ? 1 : 0;
  if (!sample.label) return;
  chip_.add(*sample.label, chosen);
  reference_.add(*sample.label, expected);
}

void Scoreboard::list(const Sample& sample) {
  const auto name = [&](const std::vector<float>& logits) {
    if (logits.size() == 1) return report::significant(logits[0]);
    return classes_.empty() ? "" : classes_[bench::predicted_class(logits)];
  };
  const std::string label = sample.label ? classes_[*sample.label] : "";
  std::vector<int> types(sample.input.tokens.size());
  std::fill_n(types.rbegin(), sample.input.second_tokens, 1);
  const std::string text =
      io::excerpt(sample.text) + (sample.second ? ", " + io::excerpt(*sample.second) : "");
  listed_.push_back({{"tokens", sample.input.tokens},
                     {"token_types", types},
                     {"logits", sample.logits},
                     {"reference_logits", sample.reference_logits},
                     {"predicted", classes_.empty() ? cli::Json() : cli::Json(name(sample.logits))},
                     {"label", sample.label ? cli::Json(label) : cli::Json()},
                     {"embedding_similarity", sample.similarity},
                     {"time_s", sample.time_s},
                     {"tile_loads", sample.tile_loads},
                     {"system_energy_j", sample.energy_j}});
  listing_.rows.push_back({text, name(sample.logits), name(sample.reference_logits), label,
                           fmt::format("{:.4f}", sample.similarity), report::si(sample.time_s, "s"),
                           report::si(sample.energy_j, "J")});
}

void Scoreboard::report_accuracy(cli::Outcome& outcome) const {
  cli::Json& results = outcome.results;
  report::Table table{
      fmt::format("On {} {}", report::count(samples_), samples_ == 1 ? "sample" : "samples")};
  const auto add = [&](const std::string& key, const char* label, std::size_t successes,
                       std::size_t trials) {
    results[key] = results[key + "_interval"] = nullptr;
    if (trials == 0) return;
    const bench::Interval interval = bench::wilson_interval(successes, trials);
    results[key] = 1.0 * successes / trials;
    results[key + "_interval"] = {interval.low, interval.high};
    table.rows.push_back({label, with_interval(successes, trials)});
    table.note = "Ranges in brackets are 95% Wilson intervals.";
  };
  add("accuracy", "accuracy on the chip", chip_.correct(), chip_.total());
  add("reference_accuracy", "accuracy in floating point", reference_.correct(), reference_.total());
  add("agreement", "agreement of the two", agreed_, classes_.empty() ? 0 : samples_);
  report_scores(table, results);
  results["embedding_similarity"] = similarity_sum_ / samples_;
  results["least_embedding_similarity"] = least_similarity_;
  results["sample_count"] = samples_;
  results["mean_tokens"] = 1.0 * tokens_ / samples_;
  table.rows.push_back(
      {"cosine of the embeddings",
       fmt::format("{:.5f} (at least {:.5f})", similarity_sum_ / samples_, least_similarity_)});
  outcome.blocks.emplace_back(table);
}

void Scoreboard::report_scores(report::Table& table, cli::Json& results) const {
  const double error = has_logits_ ? logit_error_.rms() : NAN;
  const double relative_error = error / logit_size_.rms();
  const double correlation = bench::rank_correlation(scores_, reference_scores_);
  for (const auto& [key, value] :
       {std::pair{"score_rms_error", error}, std::pair{"score_relative_error", relative_error},
        std::pair{"score_rank_correlation", correlation}}) {
    results[key] = std::isfinite(value) ? cli::Json(value) : cli::Json();
  }
  if (!has_logits_) return;
  table.rows.push_back({scores_.empty() ? "RMS error of the logits" : "RMS error of the scores",
                        fmt::format("{} ({} of their RMS)", report::significant(error, 3),
                                    report::percent(relative_error, 2))});
  if (scores_.empty()) return;
  table.rows.push_back({"rank correlation with floating point",
                        std::isnan(correlation) ? "undefined without two different scores"
                                                : fmt::format("{:.4f}", correlation)});
}

void Scoreboard::report_confusion(cli::Outcome& outcome) const {
  outcome.results["classes"] = classes_;
  outcome.results["confusion"] = chip_.counts();
  outcome.results["reference_confusion"] = reference_.counts();
  const std::size_t n = classes_.size();
  if (n > kMostDrawnClasses) return;
  const std::vector<double> shares[] = {normalized(chip_), normalized(reference_)};
  const bool news = classes_ == io::ag_news_classes();
  report::Table table{"Share of each class that is recognised",
                      {"class", "chip", "floating point"}};
  if (news) table.columns.insert(table.columns.end(), {"paper's chip", "paper's reference"});
  for (std::size_t i = 0; i < n; ++i) {
    auto& row = table.rows.emplace_back(std::vector<std::string>{
        classes_[i], report::percent(shares[0][i * n + i]), report::percent(shares[1][i * n + i])});
    if (news)
      row.insert(row.end(), {report::percent(paper::kNewsRecall[i], 0),
                             report::percent(paper::kNewsReferenceRecall[i], 0)});
  }
  outcome.blocks.emplace_back(table);
  for (const int which : {0, 1}) {
    const double* in_paper = which == 0 ? paper::kNewsRecall : paper::kNewsReferenceRecall;
    outcome.blocks.emplace_back(report::HeatMap{
        which == 0 ? "Fig. 5B: confusion on the chip" : "Fig. 5B: confusion in floating point",
        {"Predicted class", "", false, {}, {}, classes_},
        {"True class", "", false, {}, {}, classes_},
        {"Share of the true class", "", false, 0, 1},
        n,
        n,
        shares[which],
        true,
        false,
        {},
        news ? fmt::format("The paper's diagonal: {}.", fmt::join(in_paper, in_paper + n, ", "))
             : ""});
  }
}

void Scoreboard::report_costs(const Totals& totals, cli::Outcome& outcome) const {
  platforms::Counters encoder;
  for (const auto& [phase, counters] : totals.run.phases) {
    if (static_cast<BertPhase>(phase) != BertPhase::kHead) encoder += counters;
  }
  const platforms::Counters& all = totals.run.total;
  report::Table table{"For each sample"};
  const auto add = [&](const char* key, const char* label, double total, const char* unit) {
    const double each = total / samples_;
    outcome.results[key] = each;
    table.rows.push_back(
        {label, *unit != '\0' ? report::si(each, unit) : report::count(std::llround(each))});
  };
  add("time_per_sample_s", "time", all.time_s, "s");
  add("energy_per_sample_j", "energy of the modelled parts", all.system_energy_j(), "J");
  add("encoder_macs_per_sample", "MACs in the encoder", encoder.count(Event::kUsefulMac), "");
  add("encoder_tile_loads_per_sample", "tile loads in the encoder", encoder.count(Event::kTileLoad),
      "");
  add("encoder_symbols_per_sample", "symbols in the encoder", encoder.count(Event::kSymbol), "");
  outcome.blocks.emplace_back(table);

  const std::vector<cli::Item> operations = cli::phase_items(
      totals.run,
      {"embeddings", "Q, K and V", "QKᵀ", "attention × V", "output projection", "feed-forward in",
       "feed-forward out", "softmax", "activation", "residual and norm", "pooler and classifier"});
  outcome.results["phases"] = cli::items_json(operations);
  cli::append(outcome, cli::item_blocks("operation", operations));
}

void Scoreboard::report(const Totals& totals, cli::Outcome& outcome) const {
  if (details_) outcome.blocks.emplace_back(listing_);
  report_accuracy(outcome);
  if (chip_.total() > 0) report_confusion(outcome);
  report_layers(totals, outcome);
  report_costs(totals, outcome);
  if (details_) outcome.results["samples"] = listed_;
}

}  // namespace zen2::bert
