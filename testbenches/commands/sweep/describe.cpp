#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "zen2/platforms/settings/quantity.h"
#include "zen2/testbenches/commands/paper_figures.h"
#include "zen2/testbenches/commands/sweep/describe.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::sweep {
namespace {

using report::Series;

constexpr std::size_t kMostListedPoints = 200;
constexpr std::size_t kMostCurves = 16;

struct Metric {
  std::string key;
  report::Axis axis;
  bool less_is_better = false;
};

double numeric(const std::string& value) {
  return platforms::parse_quantity(value, "").value_or(NAN);
}

report::Axis category_axis(const Dimension& dimension) {
  report::Axis axis{dimension.key};
  for (const std::string& value : dimension.values)
    axis.categories.push_back(dimension.readable(value));
  return axis;
}

bool has_system_figures(const Results& results) {
  for (std::size_t point = 0; point < results.grid().size(); ++point) {
    if (results.record(point)["counters"].value("system_modelled", cli::Json()) == true)
      return true;
  }
  return false;
}

std::vector<Metric> metrics_of(const Results& results) {
  std::vector<Metric> metrics = {{"useful_tops", {"Useful throughput", "TOPS", true}}};
  if (has_system_figures(results)) {
    metrics.push_back({"system_tops_per_watt", {"System efficiency", "TOPS/W", true}});
  } else {
    metrics.push_back({"load_tops_per_watt", {"Load efficiency", "TOPS/W", true}});
  }
  const auto has = [&](const char* wanted) {
    for (std::size_t point = 0; point < results.grid().size(); ++point) {
      if (!std::isnan(results.number(point, wanted))) return results.count_lacking(wanted) == 0;
    }
    return false;
  };
  for (const Metric& metric :
       std::vector<Metric>{{"sample_time_s", {"Time a sample", "s", true}, true},
                           {"sample_energy_j", {"Energy a sample", "J", true}, true},
                           {"time_ratio", {"Time over the baseline's", "×", true}, true},
                           {"energy_ratio", {"Energy over the baseline's", "×", true}, true}}) {
    if (has(metric.key.c_str())) metrics.push_back(metric);
  }
  const std::string& key = results.precision_key();
  if (!key.empty())
    metrics.push_back(
        {key, {key, key.find("enob") != std::string::npos ? "bits" : ""}, key == kErrorKey});
  return metrics;
}

report::Table point_table(const Results& results, const std::vector<Metric>& metrics) {
  const Grid& grid = results.grid();
  report::Table table{"Points"};
  for (const Dimension& dimension : grid.dimensions) table.columns.push_back(dimension.key);
  for (const Metric& metric : metrics) table.columns.push_back(metric.key);
  table.columns.insert(table.columns.end(), {"limit", "Pareto"});
  const bool all = grid.size() <= kMostListedPoints;
  for (std::size_t point = 0; point < grid.size() && table.rows.size() < kMostListedPoints;
       ++point) {
    if (!all && !results.on_front(point)) continue;
    std::vector<std::string>& row = table.rows.emplace_back();
    for (std::size_t i = 0; i < grid.dimensions.size(); ++i)
      row.push_back(grid.dimensions[i].readable(grid.value(i, point)));
    for (const Metric& metric : metrics) {
      const double value = results.number(point, metric.key);
      const bool prefixed = metric.axis.unit == "s" || metric.axis.unit == "J";
      row.push_back(prefixed ? report::si(value, metric.axis.unit) : report::significant(value));
    }
    row.push_back(results.ok(point) ? results.record(point)["counters"].value("bottleneck", "")
                                    : "failed");
    row.emplace_back(results.on_front(point) ? "*" : "");
  }
  table.note = all ? "* No other point is as good in throughput, efficiency and precision at once."
                   : "Only points on the Pareto front are listed; the CSV has them all.";
  return table;
}

// Against one dimension, with a curve for each combination of the others.
report::Chart curves(const Results& results, std::size_t along, const Metric& metric) {
  const Grid& grid = results.grid();
  const Dimension& dimension = grid.dimensions[along];
  std::vector<double> xs;
  for (const std::string& value : dimension.values) xs.push_back(numeric(value));
  const bool numbers = std::all_of(xs.begin(), xs.end(), [](double x) { return std::isfinite(x); });
  const auto [least, most] = std::minmax_element(xs.begin(), xs.end());
  report::Chart chart{
      metric.axis.label + " against " + dimension.key,
      numbers ? report::Axis{dimension.key, dimension.unit, *least > 0 && *most >= 10 * *least}
              : category_axis(dimension),
      metric.axis};
  if (metric.axis.unit == "×") chart.references = {report::Reference::at_y("break-even", 1)};
  std::map<std::string, std::size_t> places;
  for (std::size_t point = 0; point < grid.size(); ++point) {
    std::vector<std::string> others;
    for (std::size_t i = 0; i < grid.dimensions.size(); ++i) {
      if (i != along) others.push_back(grid.dimensions[i].readable(grid.value(i, point)));
    }
    const std::string name = fmt::to_string(fmt::join(others, ", "));
    if (places.count(name) == 0 && places.size() == kMostCurves) continue;
    if (places.emplace(name, places.size()).second)
      chart.series.push_back({name, {}, {}, Series::Style::kLinePoints});
    Series& series = chart.series[places[name]];
    const std::size_t index = grid.index_in(along, point);
    series.x.push_back(numbers ? xs[index] : index);
    series.y.push_back(results.number(point, metric.key));
  }
  return chart;
}

// Over the first two dimensions, with the best value that the others allow.
report::HeatMap heat_map(const Results& results, const Metric& metric) {
  const Grid& grid = results.grid();
  report::HeatMap map{
      metric.axis.label, category_axis(grid.dimensions[0]), category_axis(grid.dimensions[1]),
      metric.axis,       grid.dimensions[1].values.size(),  grid.dimensions[0].values.size()};
  map.values.assign(map.rows * map.cols, NAN);
  map.show_values = true;
  for (std::size_t point = 0; point < grid.size(); ++point) {
    double& cell = map.values[grid.index_in(1, point) * map.cols + grid.index_in(0, point)];
    const double value = results.number(point, metric.key);
    cell = metric.less_is_better ? std::fmin(cell, value) : std::fmax(cell, value);
  }
  if (grid.dimensions.size() > 2)
    map.caption = "Each cell has the best value over the other settings.";
  return map;
}

report::Chart front_chart(const Results& results, const Metric& x, const Metric& y) {
  report::Chart chart{"Pareto front: " + y.axis.label + " against " + x.axis.label,
                      x.axis,
                      y.axis,
                      {{"other points", {}, {}, Series::Style::kPoints},
                       {"on the front", {}, {}, Series::Style::kPoints}}};
  for (std::size_t point = 0; point < results.grid().size(); ++point) {
    if (!results.ok(point)) continue;
    Series& series = chart.series[results.on_front(point) ? 1 : 0];
    series.x.push_back(results.number(point, x.key));
    series.y.push_back(results.number(point, y.key));
    series.point_labels.push_back(results.grid().label(point));
  }
  return chart;
}

}  // namespace

std::vector<report::Block> describe(const Results& results) {
  const std::vector<Dimension>& dimensions = results.grid().dimensions;
  const std::vector<Metric> metrics = metrics_of(results);
  std::vector<report::Block> blocks = {point_table(results, metrics)};
  for (std::size_t i = 1; i < metrics.size(); ++i) {
    if (i == 1 || metrics[i].key == results.precision_key())
      blocks.emplace_back(front_chart(results, metrics[0], metrics[i]));
  }
  for (const Metric& metric : metrics) {
    if (dimensions.size() > 1) blocks.emplace_back(heat_map(results, metric));
    blocks.emplace_back(curves(results, 0, metric));
  }
  for (std::size_t i = 0; i < dimensions.size(); ++i) {
    if (dimensions[i].key != "core.size" || results.number(0, "load_tops_per_watt") == 0) continue;
    report::Chart chart =
        curves(results, i, {"load_tops_per_watt", {"Load efficiency", "TOPS/W", true}});
    chart.title = "Fig. S9: efficiency at the paper's boundary";
    chart.references = {{"paper", 16, paper::kLoadTopsPerWatt}};
    chart.caption = "Terminations or heaters alone: this is no system figure.";
    blocks.emplace_back(chart);
  }
  return blocks;
}

}  // namespace zen2::sweep
