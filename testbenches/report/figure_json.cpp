#include "zen2/testbenches/report/figure_json.h"

#include <nlohmann/json.hpp>
#include <stdexcept>

namespace zen2::report {
namespace {

using Json = nlohmann::json;

void require_length(bool fits, const std::string& title) {
  if (!fits)
    throw std::invalid_argument("the lengths in the figure \"" + title + "\" do not agree");
}

template <typename T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

Json axis_json(const Axis& axis) {
  return {{"label", axis.label},      {"unit", axis.unit},        {"log", axis.log},
          {"min", or_null(axis.min)}, {"max", or_null(axis.max)}, {"categories", axis.categories}};
}

const char* style_name(Series::Style style) {
  switch (style) {
    case Series::Style::kDashed:
      return "dashed";
    case Series::Style::kPoints:
      return "points";
    case Series::Style::kLinePoints:
      return "linePoints";
    case Series::Style::kBars:
      return "bars";
    case Series::Style::kThin:
      return "thin";
    case Series::Style::kLine:
      break;
  }
  return "line";
}

Json series_json(const std::vector<Series>& all, const std::string& title) {
  Json list = Json::array();
  for (const Series& series : all) {
    for (const std::size_t length :
         {series.x.size(), series.low.size(), series.point_labels.size()}) {
      require_length(length == 0 || length == series.y.size(), title);
    }
    require_length(series.low.size() == series.high.size(), title);
    list.push_back({{"name", series.name},
                    {"x", series.x},
                    {"y", series.y},
                    {"style", style_name(series.style)},
                    {"colour", or_null(series.colour)},
                    {"low", series.low},
                    {"high", series.high},
                    {"labels", series.point_labels}});
  }
  return list;
}

// NaN and infinity become null.
std::string dump_for_html(const Json& json) {
  std::string safe;
  for (const char c : json.dump(-1, ' ', false, Json::error_handler_t::replace)) {
    if (c == '<') {
      safe += "\\u003c";
    } else {
      safe += c;
    }
  }
  return safe;
}

}  // namespace

std::string figure_json(const Chart& chart) {
  Json references = Json::array();
  for (const Reference& mark : chart.references) {
    references.push_back({{"label", mark.label}, {"x", or_null(mark.x)}, {"y", or_null(mark.y)}});
  }
  return dump_for_html({{"kind", "chart"},
                        {"x", axis_json(chart.x)},
                        {"y", axis_json(chart.y)},
                        {"series", series_json(chart.series, chart.title)},
                        {"references", references}});
}

std::string figure_json(const Breakdown& breakdown) {
  Json bars = Json::array();
  for (const Breakdown::Bar& bar : breakdown.bars) {
    require_length(bar.values.size() == breakdown.parts.size(), breakdown.title);
    bars.push_back({{"label", bar.label}, {"values", bar.values}});
  }
  return dump_for_html({{"kind", "breakdown"},
                        {"value", axis_json(breakdown.value)},
                        {"parts", breakdown.parts},
                        {"bars", bars}});
}

std::string figure_json(const HeatMap& map) {
  require_length(map.values.size() == map.rows * map.cols &&
                     (map.x.categories.empty() || map.x.categories.size() == map.cols) &&
                     (map.y.categories.empty() || map.y.categories.size() == map.rows),
                 map.title);
  return dump_for_html({{"kind", "heatMap"},
                        {"x", axis_json(map.x)},
                        {"y", axis_json(map.y)},
                        {"colour", axis_json(map.colour)},
                        {"rows", map.rows},
                        {"cols", map.cols},
                        {"values", map.values},
                        {"showValues", map.show_values},
                        {"diverging", map.diverging},
                        {"points", series_json(map.points, map.title)}});
}

}  // namespace zen2::report
