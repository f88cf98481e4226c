#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/commands/paper_figures.h"
#include "zen2/testbenches/experiments/precision.h"

namespace zen2::commands::precision {
namespace {

using namespace experiments;

using report::Reference;
using report::Series;
using MacEnobs = std::map<std::uint32_t, bench::Spread>;

Series histogram(const std::vector<double>& values, double low, double width, std::size_t bins) {
  Series bars{"simulated", {}, std::vector<double>(bins), Series::Style::kBars};
  for (std::size_t bin = 0; bin < bins; ++bin) bars.x.push_back(low + (bin + 0.5) * width);
  for (const double value : values) {
    const double bin = std::floor((value - low) / width);
    if (bin >= 0 && bin < bins) bars.y[static_cast<std::size_t>(bin)] += 100.0 / values.size();
  }
  return bars;
}

report::Chart error_chart(const ProductErrors& errors) {
  constexpr std::size_t kBins = 61;
  const double width = 9 * std::max(errors.all.rms(), 1e-12) / kBins;
  const Series bars =
      histogram({errors.sample.begin(), errors.sample.end()}, -width * kBins / 2, width, kBins);
  Series gaussian{"a Gaussian of the paper's RMS error", bars.x, {}, Series::Style::kDashed};
  const double sigma = 2 / std::exp2(paper::kProductEnob);
  for (const double x : bars.x) {
    gaussian.y.push_back(100 * width * std::exp(-x * x / (2 * sigma * sigma)) /
                         (sigma * std::sqrt(2 * models::kPi)));
  }
  return {"Fig. 3A: error of single products", {"Error"}, {"Products", "%"}, {bars, gaussian}};
}

report::Chart pointwise_chart(const ProductErrors& errors) {
  std::vector<double> bits;
  for (const float error : errors.best_set) {
    bits.push_back(std::log2(2 / std::max<double>(std::abs(error), 2 * 0x1p-12)));  // S29
  }
  const double low = std::floor(*std::min_element(bits.begin(), bits.end()));
  return {"Fig. 3C: pointwise precision in the best set",
          {"Precision", "bits"},
          {"Products", "%"},
          {histogram(bits, low, 0.5, 2 * (12 - low) + 1)},
          {Reference::at_x("paper's best set", paper::kBestSetEnob)},
          "The last bar holds all from 12 bits up."};
}

void add_with_range(Series& series, double x, const bench::Spread& spread) {
  series.x.push_back(x);
  series.y.push_back(spread.mean);
  series.low.push_back(spread.least);
  series.high.push_back(spread.most);
}

std::vector<report::Block> charts(const ProductErrors& errors, const MacEnobs& macs,
                                  const CycleEnobs& cycles) {
  Series channels{"mean and range of five sets"};
  for (const std::vector<double>& sets : errors.set_enob) {
    add_with_range(channels, channels.x.size(), bench::Spread(sets));
  }
  Series sizes{"mean and range of five runs", {}, {}, Series::Style::kLinePoints};
  for (const auto& [size, spread] : macs) add_with_range(sizes, size, spread);
  const report::Axis bits{"ENOB", "bits"};
  return {error_chart(errors),
          report::Chart{"Fig. 3B: precision of each channel",
                        {"Channel"},
                        bits,
                        {channels},
                        {Reference::at_y("paper's mean", paper::kChannelEnobMean)}},
          pointwise_chart(errors),
          report::Chart{"Fig. 3D: precision of tiled products",
                        {"Matrix size"},
                        bits,
                        {sizes},
                        {{"paper", 256, paper::kMacEnob256}}},
          report::Chart{"Fig. 3E: sixty cycles of 64 inputs",
                        {"Cycle"},
                        bits,
                        {{"products", {}, cycles.products}, {"MACs", {}, cycles.macs}},
                        {Reference::at_y("paper's products", paper::kCycleProductEnob),
                         Reference::at_y("paper's MACs", paper::kCycleMacEnob)}}};
}

cli::Outcome run(cli::Session& session) {
  session.chip.require_photonics("precision");
  session.follow_the_papers_protocol();
  session.idle.push_back({"firmware.scaling", "the paper's protocol drives its operands unscaled"});
  bench::Bench& bench = session.bench();
  Protocol protocol(bench, session.tile_rows(), session.tile_columns(), session.seed);
  const ProductErrors errors = protocol.products();
  MacEnobs macs;
  for (const std::uint32_t size : {16, 32, 64, 128, 256})
    macs.emplace(size, protocol.mac_enobs(size));
  const CycleEnobs cycles = protocol.cycles();

  std::vector<double> channel_means;
  double best_set = -HUGE_VAL;
  for (const std::vector<double>& sets : errors.set_enob) {
    channel_means.push_back(bench::Spread(sets).mean);
    best_set = std::max(best_set, bench::Spread(sets).most);
  }
  const bench::Spread channels(channel_means);

  cli::Outcome outcome;
  outcome.title = fmt::format("Precision of chip {} on {}", session.config.accelerator.spread.seed,
                              session.config.name);
  outcome.counters = protocol.counters();
  report::Table table{"In bits", {"figure", "simulated", "paper"}};
  const auto add = [&](cli::Json& result, const std::string& label, double value, double expected) {
    result = value;
    table.rows.push_back({label, fmt::format("{:.3f}", value),
                          std::isnan(expected) ? "" : fmt::format("{}", expected)});
  };
  cli::Json& results = outcome.results;
  add(results["product_enob"], "single products", errors.all.enob(), paper::kProductEnob);
  add(results["channel_enob_mean"], "mean of the channels", channels.mean, paper::kChannelEnobMean);
  add(results["channel_enob_std"], "spread of the channels", channels.deviation,
      paper::kChannelEnobStd);
  add(results["best_set_enob"], "best set", best_set, paper::kBestSetEnob);
  for (const auto& [size, spread] : macs) {
    add(results["mac_enob"][std::to_string(size)], fmt::format("MACs at {0}×{0}", size),
        spread.mean, size == 256 ? paper::kMacEnob256 : NAN);
  }
  add(results["cycle_mac_enob"], "60 cycles: MACs", bench::Spread(cycles.macs).mean,
      paper::kCycleMacEnob);
  add(results["last_cycle_mac_enob"], "60 cycles: the last MACs", cycles.macs.back(),
      paper::kLastCycleMacEnob);
  add(results["cycle_product_enob"], "60 cycles: products", bench::Spread(cycles.products).mean,
      paper::kCycleProductEnob);
  results["product_bias"] = errors.all.mean();
  results["sets"] = channel_means.size() * kRepeats;
  table.note = fmt::format("{} sets of {} products, whose mean error is {:.2g}.",
                           channel_means.size() * kRepeats, kSetSize, errors.all.mean());
  outcome.blocks = charts(errors, macs, cycles);
  outcome.blocks.insert(outcome.blocks.begin(), table);
  return outcome;
}

}  // namespace
}  // namespace zen2::commands::precision

zen2::cli::Testbench zen2::commands::precision_testbench() {
  return {
      "precision",
      "",
      "The precision of products and tiled MACs: Fig. 3",
      "It runs five sets of 1,000 products on each channel, five products of square matrices at "
      "each size from 16 to 256, and 60 cycles of 64 inputs, with the metrics of S27 to S32.",
      "lab",
      {},
      precision::run};
}
