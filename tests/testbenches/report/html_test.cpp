#include "zen2/testbenches/report/html.h"

#include <gmock/gmock.h>

#include <cmath>

#include "browser.h"

namespace zen2::report {
namespace {

using Style = Series::Style;
using testing::HasSubstr;

template <typename Function>
Series curve(const std::string& name, Style style, int points, double last, Function function) {
  Series series{name, {}, {}, style};
  for (int i = 0; i < points; ++i) {
    series.x.push_back(last * i / (points - 1));
    series.y.push_back(function(series.x.back()));
  }
  return series;
}

Chart lines_and_points() {
  const auto power = [](double volts) { return 1e-3 * (1 + std::sin(volts)); };
  Series theory = curve("theory", Style::kDashed, 60, 6, power);
  Series band = curve("median", Style::kLine, 60, 6, [&](double v) { return power(v + 1) / 2; });
  for (const double y : band.y) {
    band.low.push_back(0.8 * y);
    band.high.push_back(1.2 * y + 5e-5);
  }
  return {"Lines, points and a band",
          {"Drive", "V"},
          {"Power", "W"},
          {curve("measured", Style::kPoints, 20, 6, power), theory, band},
          {Reference::at_y("limit", 2.3e-3), Reference::at_x("bias", 3.14), {"paper", 5, 1e-3}},
          "Invented data, to show each style."};
}

Chart many_thin_lines() {
  Chart chart{"Thin lines", {"Voltage", "V"}, {"Weight"}};
  for (int i = 0; i < 40; ++i) {
    chart.series.push_back(
        curve("cell", Style::kThin, 50, 8, [&](double v) { return std::cos(v + i * i * 7e-4); }));
  }
  return chart;
}

HeatMap decision_map() {
  HeatMap map{
      "Decision map", {"x1", "", false, -1, 1}, {"x2", "", false, -1, 1}, {"Output"}, 40, 40};
  for (int row = 0; row < 40; ++row) {
    for (int col = 0; col < 40; ++col)
      map.values.push_back(std::tanh((19.5 - row) * (col - 19.5) / 99));
  }
  map.diverging = true;
  map.points = {{"class 0", {-0.5, 0.5, 0.8}, {-0.5, 0.5, 0.7}},
                {"class 1", {-0.5, 0.5}, {0.5, -0.5}}};
  return map;
}

Axis named(const std::string& label, const std::vector<std::string>& categories) {
  return {label, "", false, {}, {}, categories};
}

Document gallery() {
  const std::string hostile = "</script><script>throw 1</script><!--";
  return {
      "Every kind of block",
      "zen2sim workload 'a b.csv' --report report.html",
      "[core]\nsize = 16\n",
      {Paragraph{"Text may hold " + hostile},
       Table{"Layers",
             {"Name", "Energy", "Note"},
             {{hostile, "91.68 pJ", "first"}, {"fc", "1.074 J"}},
             "A note."},
       lines_and_points(), many_thin_lines(),
       Chart{"Logarithmic axes, with gaps",
             {"Symbol rate", "baud", true},
             {"Efficiency", "TOPS/W", true},
             {{"N = 16", {0, 1e9, 1e10, 5e10, 1e11}, {1, 0.9, 9, 47, NAN}, Style::kLinePoints},
              {hostile, {1e9, 1e10, 1e11}, {8, 80, 800}, Style::kLinePoints}}},
       Chart{"Bars with whiskers",
             named("Size", {"2", "4", "8"}),
             {"Precision", "bit"},
             {{"lab", {}, {7, 6.5, 6}, Style::kBars, {}, {6.5, 6, 5}, {7.5, 7, 7}},
              {"system", {}, {5, 4.5, 4}, Style::kBars}},
             {Reference::at_y("paper", 8)}},
       Chart{"Histogram",
             {"Error", "V"},
             {"Count"},
             {curve("", Style::kBars, 31, 0.06,
                    [](double v) { return 99 * std::exp(-5e3 * (v - 0.03) * (v - 0.03)); })}},
       Chart{"One point", {"x"}, {"y"}, {{"only", {3}, {5}}}},
       Breakdown{
           "Energy", {"Energy", "J"}, {"lasers", "DACs", hostile}, {{"run", {3e-6, 5e-6, 1e-9}}}},
       Breakdown{"Time",
                 {"Time", "s"},
                 {"streaming", "loading"},
                 {{"conv1", {2e-3, 1e-3}}, {"fc", {1e-4, 4e-3}}}},
       HeatMap{"Sweep",
               named("N", {"4", "16", "64"}),
               named("Rate", {"1 Gbaud", "50 Gbaud"}),
               {"Energy", "J", true},
               2,
               3,
               {1e-12, 4e-12, 2e-11, 5e-11, NAN, 3e-9},
               true},
       decision_map(),
       HeatMap{
           "Equal values", {"Column"}, {"Row"}, {"Phase", "rad"}, 16, 16, std::vector(256, 2.0)}}};
}

TEST(Html, KeepsUsersTextAsText) {
  const std::string html = render_html(gallery());
  EXPECT_THAT(html, testing::Not(HasSubstr("<script>throw")));
  EXPECT_THAT(html, HasSubstr("<td>&#60;/script&#62;"));
  EXPECT_THAT(html, HasSubstr("Released under the MIT License"));
}

TEST(Html, RefusesLengthsThatDoNotAgree) {
  EXPECT_THROW(render_html({"", "", "", {Chart{"", {}, {}, {{"", {1, 2}, {1}}}}}}),
               std::invalid_argument);
  EXPECT_THROW(render_html({"", "", "", {HeatMap{"", {}, {}, {}, 2, 2, {1}}}}),
               std::invalid_argument);
}

TEST(Html, EveryKindOfChartDrawsInChromium) {
  // For looking at the page after a change to its scripts or style.
  if (const char* path = std::getenv("ZEN2_GALLERY")) write_html(path, gallery());
  if (!test::have_chromium()) GTEST_SKIP() << "chromium is not installed";
  EXPECT_TRUE(test::every_chart_draws(render_html(gallery())));
}

TEST(Html, TheBrowserCheckSeesEmptyChartsAndScriptErrors) {
  if (!test::have_chromium()) GTEST_SKIP() << "chromium is not installed";
  const std::string html = render_html({"", "", "", {Chart{"Blank"}}}) + "<script>boom()</script>";
  EXPECT_THAT(test::every_chart_draws(html).message(),
              testing::AllOf(HasSubstr("boom"), HasSubstr("nothing drawn in Blank")));
}

}  // namespace
}  // namespace zen2::report
