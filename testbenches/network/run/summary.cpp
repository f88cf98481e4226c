#include "zen2/testbenches/network/run/summary.h"

#include <fmt/format.h>

#include <cmath>

#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::network {
namespace {

using bench::Interval;
using models::Event;

// The share of the cells that held a weight, over all symbols.
double tile_fill(const Totals::Row& row) {
  const platforms::Counters& counters = row.tally.counters;
  const double cells =
      1.0 * counters.core_size * counters.core_size * counters.count(Event::kSymbol);
  return cells > 0 ? counters.count(Event::kUsefulMac) / cells : NAN;
}

// What has done the work off the core.
std::string unit_of(const platforms::Counters& counters) {
  return counters.count(Event::kVectorOperation) > 0 ? "vector unit" : "cpu";
}

// Of a perplexity, which is at least 1, or of its relative rise.
Interval perplexity_interval(const Scores& scores, Scores::Mean which) {
  const bool rise = which == Scores::kLossChange;
  const Interval logs = scores.means[which].interval(rise ? -HUGE_VAL : 0);
  const double less = rise ? 1 : 0;
  return {std::exp(logs.low) - less, std::exp(logs.high) - less};
}

template <class Show>
std::string with_interval(double value, Interval interval, Show show) {
  if (std::isnan(interval.low)) return show(value);
  return fmt::format("{} ({} to {})", show(value), show(interval.low), show(interval.high));
}

std::string share_text(double value) { return report::percent(value); }

report::Table labels_table(const Scores& s) {
  const auto accuracy = [&](Scores::Mean which, auto show) {
    return with_interval(s.means[which].mean(), s.accuracy_interval(which), show);
  };
  const auto perplexity = [&](Scores::Mean which, double less, auto show) {
    return with_interval(std::exp(s.means[which].mean()) - less, perplexity_interval(s, which),
                         show);
  };
  const auto plain = [](double value) { return report::significant(value); };
  const auto points = [](double value) { return fmt::format("{:+.2f}", 100 * value); };
  const auto change = [](double value) { return fmt::format("{:+.2f}%", 100 * value); };
  report::Table table{
      "Against the labels",
      {"", "accuracy", "perplexity"},
      {{"chip", accuracy(Scores::kRight, share_text), perplexity(Scores::kLoss, 0, plain)},
       {"floating point", accuracy(Scores::kReferenceRight, share_text),
        perplexity(Scores::kReferenceLoss, 0, plain)},
       {"difference", accuracy(Scores::kRightChange, points) + " points",
        perplexity(Scores::kLossChange, 1, change)}},
      "Intervals are of 95%, and those of the differences are paired."};
  if (s.labels_per_sample == 1) {  // A classifier has no perplexity to speak of.
    table.columns.pop_back();
    for (std::vector<std::string>& row : table.rows) row.pop_back();
  }
  return table;
}

report::Table result_table(const Totals& totals) {
  const Scores& s = totals.scores;
  report::Table table{"Result", {}, {{"samples", report::count(s.samples)}}};
  const auto add = [&](const char* name, const std::string& value) {
    table.rows.push_back({name, value});
  };
  if (!totals.timing_only) add("error of the first output", report::error_text(s.error()));
  if (s.centered_output.reference_squares > 0)
    table.note = "The error is relative RMS, without the output's mean over its last axis.";
  if (s.means[Scores::kAgreed].labels > 0) {
    add("same class as floating point", share_text(s.means[Scores::kAgreed].mean()));
  }
  if (const std::vector<Course::Point>& points = totals.course.points; !points.empty()) {
    add("error of the state, at first", report::error_text(points.front().state.relative_rms()));
    add("error of the state, at last", report::error_text(points.back().state.relative_rms()));
  }
  add("MACs on the core", share_text(totals.core_mac_share()));
  if (totals.statistics.samples > 0) add("weights prepared on", totals.statistics.text());
  add("time a sample", report::si(totals.counters().time_s / s.samples, "s"));
  add("energy a sample", report::si(totals.sample_energy_j(), "J"));
  return table;
}

report::Chart layer_chart(const std::string& title, report::Axis y,
                          const std::vector<Totals::Row>& rows,
                          double (*value_of)(const Totals::Row&)) {
  report::Series series{"", {}, {}, report::Series::Style::kBars};
  for (const Totals::Row& row : rows) {
    series.x.push_back(series.x.size() + 1.0);
    series.y.push_back(value_of(row));
    series.point_labels.push_back(row.layer.name);
  }
  return {title, {"Layer with products, as numbered in the table"}, std::move(y), {series}};
}

report::Chart course_chart(const Course& course) {
  report::Series output{"first output"}, state{"state"};
  for (const Course::Point& point : course.points) {
    output.x.push_back(1.0 + output.x.size() * course.steps_per_point);
    output.y.push_back(100 * point.output.error());
    state.y.push_back(100 * point.state.relative_rms());
  }
  state.x = output.x;
  return {"Error along the stream", {"Step"}, {"Relative RMS error", "%"},
          {output, state},          {},       "The floating-point run carries its own state."};
}

bench::Json course_json(const Course& course) {
  if (course.steps == 0) return {};
  std::vector<double> outputs, states;
  for (const Course::Point& point : course.points) {
    outputs.push_back(point.output.error());
    states.push_back(point.state.relative_rms());
  }
  return {{"steps_per_point", course.steps_per_point},
          {"output_errors", outputs},
          {"state_errors", states}};
}

}  // namespace

void warn_of_overflow(const Totals& totals) {
  for (const Totals::Row& row : totals.layers) {
    if (std::isfinite(row.tally.discrepancy.error_squares)) continue;
    return bench::warn(
        fmt::format("the layer {} gives NaN or infinity on the chip, and not in floating point; "
                    "look for huge values in the inputs and the statistics",
                    io::excerpt(row.layer.name)));
  }
}

bench::Json results_json(const Totals& totals) {
  // NaN, for what is not known, is written as null.
  const auto known = [&](double value) {
    return totals.timing_only || std::isnan(value) ? bench::Json() : bench::Json(value);
  };
  const auto pair = [](Interval interval) {
    return std::isnan(interval.low) ? bench::Json() : bench::Json{interval.low, interval.high};
  };
  bench::Json layers = bench::Json::array();
  for (const Totals::Row& row : totals.layers) {
    bench::Json& layer =
        layers.emplace_back(bench::items_json({{row.layer.name, row.tally.counters}})[0]);
    layer.update(
        {{"node", row.layer.node},
         {"operator", row.layer.op},
         {"weights", row.layer.weights},
         {"place", row.place.unit_name()},
         {"macs", row.tally.macs},
         {"direction_macs", row.tally.direction_macs},
         {"tile_fill", std::isnan(tile_fill(row)) ? bench::Json() : bench::Json(tile_fill(row))},
         {"relative_rms_error", known(row.tally.discrepancy.relative_rms())}});
  }
  const Scores& s = totals.scores;
  const auto mean = [&](Scores::Mean which) { return s.means[which].mean(); };
  return {{"samples", s.samples},
          {"timing_only", totals.timing_only},
          {"relative_rms_error", known(s.output.relative_rms())},
          {"cosine", known(mean(Scores::kCosine))},
          {"agreement", known(mean(Scores::kAgreed))},
          {"accuracy", known(mean(Scores::kRight))},
          {"reference_accuracy", known(mean(Scores::kReferenceRight))},
          {"perplexity", known(std::exp(mean(Scores::kLoss)))},
          {"reference_perplexity", known(std::exp(mean(Scores::kReferenceLoss)))},
          {"accuracy_interval", pair(s.accuracy_interval(Scores::kRight))},
          {"reference_accuracy_interval", pair(s.accuracy_interval(Scores::kReferenceRight))},
          {"accuracy_change_interval", pair(s.accuracy_interval(Scores::kRightChange))},
          {"perplexity_interval", pair(perplexity_interval(s, Scores::kLoss))},
          {"reference_perplexity_interval", pair(perplexity_interval(s, Scores::kReferenceLoss))},
          {"perplexity_rise_interval", pair(perplexity_interval(s, Scores::kLossChange))},
          {"core_mac_share", totals.core_mac_share()},
          {"centered_rms_error", known(s.error())},
          {"labels_per_sample", s.labels_per_sample},
          {"statistics_samples", totals.statistics.samples},
          {"statistics_from_inputs", totals.statistics.from_inputs},
          {"sample_time_s", totals.counters().time_s / s.samples},
          {"sample_energy_j", totals.sample_energy_j()},
          {"stream", course_json(totals.course)},
          {"layers", layers}};
}

std::vector<report::Block> summary_blocks(const Totals& totals) {
  std::vector<Totals::Row> products;
  std::map<std::string, std::pair<int, platforms::Counters>> others;  // by operator
  for (const Totals::Row& row : totals.layers) {
    if (row.tally.macs > 0) {
      products.push_back(row);
    } else {
      ++others[row.layer.op].first;
      others[row.layer.op].second += row.tally.counters;
    }
  }
  report::Table table{"By layer, over all samples",
                      {"", "layer", "place", "MACs", "tile fill", "time", "energy", "error"}};
  std::vector<bench::Item> items;
  const auto add = [&](std::vector<std::string> cells, const platforms::Counters& counters,
                       const std::string& error) {
    items.push_back({cells[1], counters});
    cells.insert(cells.end(), {report::si(counters.time_s, "s"),
                               report::si(counters.system_energy_j(), "J"), error});
    table.rows.push_back(cells);
  };
  for (const Totals::Row& row : products) {
    const bool on_core = row.place.unit == Place::kCore;
    add({std::to_string(items.size() + 1), row.layer.name,
         on_core ? row.place.text() : unit_of(row.tally.counters), report::count(row.tally.macs),
         on_core ? report::percent(tile_fill(row), 0) : ""},
        row.tally.counters,
        totals.timing_only ? "" : report::error_text(row.tally.discrepancy.relative_rms()));
  }
  for (const auto& [op, group] : others)
    add({"", fmt::format("{} × {}", group.first, op), unit_of(group.second), "", ""}, group.second,
        "");
  bench::add_mapping_column(table, items);
  table.note =
      totals.timing_only
          ? "No arithmetic was done. The energy is that of operands that are uniform in [−1, 1]."
          : "A layer's error is that of its whole result against floating point, so it includes "
            "all that "
            "came before, and the result's mean.";

  std::vector<report::Block> blocks = {result_table(totals), table};
  if (totals.scores.means[Scores::kRight].labels > 0)
    blocks.insert(blocks.begin(), labels_table(totals.scores));
  if (totals.course.steps > 1) blocks.emplace_back(course_chart(totals.course));
  if (!products.empty()) {
    if (!totals.timing_only) {
      blocks.emplace_back(layer_chart(
          "Error by layer", {"Relative RMS error", "%"}, products,
          [](const Totals::Row& row) { return 100 * row.tally.discrepancy.relative_rms(); }));
    }
    blocks.emplace_back(layer_chart("MACs by layer", {"MACs"}, products,
                                    [](const Totals::Row& row) { return 1.0 * row.tally.macs; }));
    blocks.emplace_back(layer_chart("Tile fill by layer", {"Cells in use", "%", false, 0, 100},
                                    products,
                                    [](const Totals::Row& row) { return 100 * tile_fill(row); }));
  }
  if (items.empty()) return blocks;
  // Their charts, without their table.
  const std::vector<report::Block> shares = bench::item_blocks("layer", items);
  blocks.insert(blocks.end(), shares.begin() + 1, shares.end());
  return blocks;
}

}  // namespace zen2::network
