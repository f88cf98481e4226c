#include "zen2/testbenches/commands/fit/figures.h"

#include <algorithm>
#include <cmath>

namespace zen2::commands::fit_run {
namespace {

using Style = report::Series::Style;

double expected_of(const fit::Rows& rows, std::size_t value) {
  return rows.table.expected[rows.unseen[value % rows.unseen.size()]];
}

report::Series scatter(const char* name, const fit::Rows& rows, const fit::Observations& values) {
  constexpr std::size_t kPoints = 1499;  // a prime, so that every channel has its turn
  report::Series series{name, {}, {}, Style::kPoints};
  const std::size_t count = std::min(kPoints, rows.unseen.size());
  for (std::size_t point = 0; point < count; ++point) {
    const std::size_t i = point * rows.unseen.size() / count;
    series.x.push_back(expected_of(rows, i));
    series.y.push_back(values.observed[i] - series.x.back());
  }
  return series;
}

report::Series histogram(const char* name, const fit::Rows& rows, const fit::Observations& values,
                         double reach) {
  constexpr int kBins = 61;
  report::Series series{name, {}, std::vector<double>(kBins), Style::kLinePoints};
  const double width = 2 * reach / kBins;
  for (int bin = 0; bin < kBins; ++bin) series.x.push_back((bin + 0.5) * width - reach);
  for (std::size_t i = 0; i < values.observed.size(); ++i) {
    const double residual =
        values.observed[i] - values.line.slope() * expected_of(rows, i) - values.line.offset();
    const double bin = std::clamp(std::floor((residual + reach) / width), 0.0, kBins - 1.0);
    series.y[static_cast<int>(bin)] += 1.0 / values.observed.size();
  }
  return series;
}

}  // namespace

std::vector<report::Chart> figures(const fit::Rows& rows, const fit::Observations& measured,
                                   const fit::Observations& simulated) {
  const double reach = 5 * std::max({measured.line.residual_rms(), simulated.line.residual_rms(),
                                     1e-9 * rows.range});
  std::vector<report::Chart> charts = {
      {"Errors of the unseen rows",
       {"Expected"},
       {"Observed less expected"},
       {scatter("measured", rows, measured), scatter("simulated", rows, simulated)}},
      {"Histogram of the residuals",
       {"Distance from the straight line"},
       {"Share of the rows"},
       {histogram("measured", rows, measured, reach),
        histogram("simulated", rows, simulated, reach)}}};
  if (rows.channels() == 1) return charts;
  const auto by_channel = [&](const char* title, const char* label,
                              std::vector<double> fit::Observations::*member) {
    report::Chart chart{title, {"Channel"}, {label}};
    chart.x.categories = rows.table.channel_names;
    chart.series.push_back({"measured", {}, measured.*member, Style::kPoints});
    chart.series.push_back({"simulated", {}, simulated.*member, Style::kPoints});
    charts.push_back(chart);
  };
  by_channel("Noise of each channel", "RMS residual", &fit::Observations::channel_noise);
  by_channel("Slope of each channel", "Slope", &fit::Observations::channel_slope);
  return charts;
}

}  // namespace zen2::commands::fit_run
