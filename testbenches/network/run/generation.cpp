#include "zen2/testbenches/network/run/generation.h"

#include <algorithm>
#include <cctype>

#include "zen2/testbenches/network/run/summary.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::network {
namespace {

// The same layer of all blocks as one: h.0.attn and h.1.attn are h.*.attn.
std::vector<bench::Item> by_kind(const Totals& totals) {
  std::vector<bench::Item> items;
  for (const Totals::Row& row : totals.layers) {
    std::string name = row.tally.macs > 0 ? row.layer.name : "all others";
    for (std::size_t dot = 0; (dot = name.find('.', dot)) != std::string::npos;) {
      const std::size_t end = name.find_first_not_of("0123456789", ++dot);
      if (end > dot) name.replace(dot, end - dot, "*");
    }
    const auto item = std::find_if(items.begin(), items.end(),
                                   [&](const bench::Item& each) { return each.name == name; });
    (item != items.end() ? *item : items.emplace_back(bench::Item{name, {}})).counters +=
        row.tally.counters;
  }
  return items;
}

}  // namespace

void Generation::add(const Totals& call) {
  Totals& totals = calls_.empty() ? prefill_ : steps_;
  totals.add(call.layers);
  totals.scores += call.scores;
  totals.timing_only = call.timing_only;
  totals.statistics = call.statistics;
  scores_ += call.scores;
  calls_.push_back(call.counters());
  errors_.push_back(call.timing_only ? NAN : call.scores.error());
}

bench::Json Generation::results_json() const {
  const platforms::Counters later = steps_.counters();
  const bool exact = !prefill_.timing_only;
  // What is not known is NaN, and is written as null.
  return {{"timing_only", prefill_.timing_only},
          {"new_tokens", calls_.size()},
          {"time_to_first_token_s", calls_.at(0).time_s},
          {"first_token_energy_j", calls_[0].system_energy_j()},
          {"tokens_per_s", later_tokens() / later.time_s},
          {"energy_per_token_j", later.system_energy_j() / later_tokens()},
          {"centered_rms_error", exact ? scores_.error() : NAN},
          {"agreement", exact ? scores_.means[Scores::kAgreed].mean() : NAN},
          {"logit_errors", errors_},
          {"prefill_layers", network::results_json(prefill_)["layers"]},
          {"layers", network::results_json(steps_)["layers"]}};
}

std::vector<report::Block> Generation::blocks() const {
  const platforms::Counters later = steps_.counters();
  report::Table table{"Result",
                      {},
                      {{"sequences", report::count(sequences_)},
                       {"new tokens in each", report::count(calls_.size())},
                       {"time to the first token", report::si(calls_.at(0).time_s, "s")},
                       {"energy of the prompt", report::si(calls_[0].system_energy_j(), "J")}}};
  if (calls_.size() > 1) {
    table.rows.push_back(
        {"later tokens a second",
         later.time_s > 0 ? report::significant(later_tokens() / later.time_s) : "n/a"});
    table.rows.push_back(
        {"energy a later token", report::si(later.system_energy_j() / later_tokens(), "J")});
  }
  if (prefill_.timing_only) {
    table.note =
        "No arithmetic was done. The energy is that of operands that are uniform in [−1, 1].";
  } else {
    table.rows.push_back({"error of the logits", report::error_text(scores_.error())});
    table.rows.push_back({"same likeliest token as floating point",
                          report::percent(scores_.means[Scores::kAgreed].mean())});
    table.note = "The floating-point run is given the chip's tokens, and has a cache of its own.";
  }
  std::vector<report::Block> blocks = {table};
  const auto append = [&](const std::vector<report::Block>& more) {
    blocks.insert(blocks.end(), more.begin(), more.end());
  };
  append(bench::item_blocks("phase", {{"prompt", calls_[0]}, {"later tokens", later}}));
  append(bench::item_blocks("layer of the prompt", by_kind(prefill_)));
  if (calls_.size() == 1) return blocks;
  append(bench::item_blocks("layer of the later tokens", by_kind(steps_)));
  report::Series times, errors;
  for (std::size_t i = 1; i < calls_.size(); ++i) {
    times.x.push_back(i + 1.0);
    times.y.push_back(calls_[i].time_s);
    errors.y.push_back(100 * errors_[i]);
  }
  errors.x = times.x;
  blocks.emplace_back(report::Chart{"Time of each later token", {"Token"}, {"Time", "s"}, {times}});
  if (!prefill_.timing_only)
    blocks.emplace_back(
        report::Chart{"Error of the logits", {"Token"}, {"Relative RMS error", "%"}, {errors}});
  return blocks;
}

}  // namespace zen2::network
