#include "zen2/testbenches/commands/sweep/goal.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/platforms/settings/quantity.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::sweep {
namespace {

// The unit that ends a key, such as the s of time_s.
std::string unit_of(const std::string& key) {
  const std::string end = key.substr(key.rfind('_') + 1);
  return end == "s" ? "s" : end == "j" ? "J" : end == "w" ? "W" : "";
}

void require_number(const Results& results, const std::string& key) {
  std::vector<std::string> known;
  for (std::size_t point = 0; point < results.grid().size(); ++point) {
    if (!std::isnan(results.number(point, key))) {
      if (const std::size_t lacking = results.count_lacking(key); lacking > 0)
        bench::warn(
            fmt::format("{} point(s) have no {}, so they cannot meet the goal", lacking, key));
      return;
    }
    if (!known.empty()) continue;
    for (const char* group : {"counters", "results"}) {
      for (const auto& entry : results.record(point)[group].items()) {
        if (entry.value().is_number()) known.push_back(entry.key());
      }
    }
  }
  if (known.empty()) return;  // Every point failed, which is reported elsewhere.
  throw InputError(fmt::format("no point has a number {}; they have {}", io::excerpt(key),
                               fmt::join(known, ", ")));
}

}  // namespace

Goal::Goal(const cli::Arguments& arguments)
    : objective_(arguments.text("minimize", arguments.text("maximize"))),
      sign_(arguments.has("minimize") ? 1 : -1) {
  arguments.exclude("minimize", "maximize");
  for (const std::string& text : arguments.all("where")) {
    const std::size_t at = std::min(text.find_first_of("<>"), text.size());
    const bool strict = text.find('=', at) != at + 1;
    const std::string key(io::trim(text.substr(0, at)));
    const std::optional<double> bound = platforms::parse_quantity(
        io::trim(text.substr(std::min(at + (strict ? 1 : 2), text.size()))), unit_of(key));
    if (key.empty() || !bound) {
      throw InputError(
          fmt::format("--where is {}, but must be like 'time_s<=2ms' or 'accuracy>0.9', in quotes",
                      io::excerpt(text)));
    }
    constraints_.push_back({key, text[at] == '<', strict, *bound});
  }
}

bool Goal::feasible(const Results& results, std::size_t point) const {
  return results.ok(point) &&
         std::all_of(constraints_.begin(), constraints_.end(), [&](const Constraint& c) {
           const double value = results.number(point, c.key);
           return (c.at_most ? value < c.bound : value > c.bound) ||
                  (!c.strict && value == c.bound);
         });
}

void Goal::report(const Results& results, cli::Outcome& outcome) const {
  if (constraints_.empty() && objective_.empty()) return;
  for (const Constraint& constraint : constraints_) require_number(results, constraint.key);
  if (!objective_.empty()) require_number(results, objective_);
  std::size_t count = 0;
  std::optional<std::size_t> best;
  double least = HUGE_VAL;
  for (std::size_t point = 0; point < results.grid().size(); ++point) {
    const bool allowed = feasible(results, point);
    outcome.results["points"][point]["feasible"] = allowed ? 1 : 0;
    count += allowed ? 1 : 0;
    if (const double value = sign_ * results.number(point, objective_); allowed && value < least) {
      best = point;
      least = value;
    }
  }
  outcome.results["feasible_count"] = count;
  outcome.results["best"] = best ? cli::Json(outcome.results["points"][*best]) : cli::Json();
  std::string text =
      fmt::format("{} of {} points meet the constraints.", count, results.grid().size());
  if (best) {
    const std::string unit = unit_of(objective_);
    text += fmt::format(
        " The {} {} among them is {}, at {}.", sign_ > 0 ? "least" : "greatest", objective_,
        unit.empty() ? report::significant(sign_ * least) : report::si(sign_ * least, unit),
        results.grid().label(*best));
  }
  outcome.blocks.insert(outcome.blocks.begin() + 1, report::Paragraph{text, "Best point"});
}

}  // namespace zen2::sweep
