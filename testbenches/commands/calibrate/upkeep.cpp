#include "zen2/testbenches/commands/calibrate/upkeep.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/bench/product_error.h"
#include "zen2/testbenches/bench/script.h"
#include "zen2/testbenches/process/progress.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::commands::calibrate {
namespace {

constexpr double kMostChecks = 1e5;
// Of the error that the target leaves room for. The rest is for the drift until the next check,
// and for calibrations that come out worse than the first.
constexpr double kTriggerShare = 0.5;

struct Work {
  double enob;
  platforms::Counters counters;
};

// The same tiles of uniform operands each time. Firmware never sees their errors.
Work do_work(bench::Bench& bench, const bench::Calibration& calibration, std::uint64_t seed) {
  constexpr std::uint32_t kTiles = 8, kVectors = 128;
  const std::uint32_t rows = calibration.rows_in_use().size();
  const std::uint32_t inner = calibration.columns_in_use().size();
  const bench::Bench::Scope scope(bench);
  const auto w = bench.allocate<float>(kTiles * rows * inner);
  const auto x = bench.allocate<float>(inner * kVectors);
  const auto y = bench.allocate<float>(kTiles * rows * kVectors);
  models::Random random = bench::data_random(seed);
  bench::fill_uniform(w, random);
  bench::fill_uniform(x, random);
  bench::Script script;
  script.run_in_range(bench::dense_product(w, x, y, kTiles * rows, inner, kVectors), 1.0 / 3);
  const platforms::Counters counters = script.play(bench).total;
  using firmware::column_major;
  return {bench::product_error(column_major<const float>(w.data, kTiles * rows, inner),
                               column_major<const float>(x.data, inner, kVectors),
                               column_major<const float>(y.data, kTiles * rows, kVectors))
              .mac_enob,
          counters};
}

}  // namespace

Upkeep::Upkeep(const cli::Arguments& arguments)
    : target_enob(arguments.quantity("hold", "bits", 0, 1, 24)),
      duration_s(arguments.quantity("for", "s", 7 * 86400, 1, 1e9)),
      // Devices drift in whole seconds.
      interval_s(arguments.quantity("every", "s", std::max(1.0, duration_s / 200),
                                    std::max(1.0, duration_s / kMostChecks), duration_s)) {}

cli::Outcome hold_precision(cli::Session& session, const Upkeep& upkeep) {
  using Mode = firmware::CalibrationJob::Mode;
  bench::Bench& bench = session.bench();
  bench::Calibration& calibration = *session.calibration();
  const Work fresh = do_work(bench, calibration, session.seed);
  if (fresh.enob <= upkeep.target_enob) {
    throw std::runtime_error(
        fmt::format("{} bits cannot be held: just calibrated, the chip has {:.2f}",
                    upkeep.target_enob, fresh.enob));
  }
  // A row's Σ|w| is N/2, so b bits are an error of N / 2^b.
  const double room = calibration.columns_in_use().size() *
                      std::sqrt(std::exp2(-2 * upkeep.target_enob) - std::exp2(-2 * fresh.enob));
  calibration.tolerated_error = kTriggerShare * room;

  cli::Outcome outcome;
  outcome.counters = bench::run_calibration(bench, calibration, Mode::kMark, true).total;
  const auto checks = static_cast<int>(upkeep.duration_s / upkeep.interval_s + 1e-9);
  int cell_renewals = 0, input_renewals = 0;
  report::Series history{"just before a check", {0}, {fresh.enob}};
  report::Series renewals{"recalibrated", {}, {}, report::Series::Style::kPoints};
  process::Progress progress("holding the precision", checks);
  for (int check = 1; check <= checks; ++check) {
    bench.age(upkeep.interval_s);
    history.x.push_back(check * upkeep.interval_s / 3600);
    history.y.push_back(do_work(bench, calibration, session.seed).enob);
    outcome.counters += bench::run_calibration(bench, calibration, Mode::kKeep, true).total;
    cell_renewals += calibration.renewed.cells ? 1 : 0;
    input_renewals += calibration.renewed.inputs ? 1 : 0;
    if (calibration.renewed.cells || calibration.renewed.inputs) {
      renewals.x.push_back(history.x.back());
      renewals.y.push_back(history.y.back());
    }
    progress.advance();
  }

  // Between the checks the chip works without a break.
  const double working_s = checks * upkeep.interval_s;
  const double upkeep_j = outcome.counters.system_energy_j();
  const double time_share = outcome.counters.time_s / (outcome.counters.time_s + working_s);
  const double energy_share = upkeep_j / (upkeep_j + fresh.counters.system_power_w() * working_s);
  const double lowest = *std::min_element(history.y.begin(), history.y.end());
  const bool held = lowest >= upkeep.target_enob;
  if (!held) {
    cli::warn(
        fmt::format("the precision fell to {:.2f} bits; check more often with --every, or "
                    "leave more room below the fresh {:.2f}",
                    lowest, fresh.enob));
  }
  outcome.exit_status = held ? 0 : 1;
  outcome.title = fmt::format("Holding {} bits on {} for {:.4g} h", upkeep.target_enob,
                              session.config.name, working_s / 3600);
  outcome.results = {{"held", held},
                     {"fresh_mac_enob", fresh.enob},
                     {"lowest_mac_enob", lowest},
                     {"checks", checks},
                     {"cell_recalibrations", cell_renewals},
                     {"input_recalibrations", input_renewals},
                     {"time_share", time_share},
                     {"energy_share", energy_share}};
  outcome.blocks = {
      report::Table{
          "Upkeep",
          {},
          {{"MAC precision",
            fmt::format("{:.2f} bits at first, {:.2f} at the lowest", fresh.enob, lowest)},
           {"checks", fmt::format("{}, one in {}", checks, report::si(upkeep.interval_s, "s"))},
           {"recalibrations",
            fmt::format("{} of the cells, {} of the modulators", cell_renewals, input_renewals)},
           {"share of the time", fmt::format("{:.2g}", time_share)},
           {"share of the energy", fmt::format("{:.2g}", energy_share)}},
          "The counters are those of the checks and recalibrations."},
      report::Chart{"Precision while the chip drifts",
                    {"Age", "h"},
                    {"MAC ENOB", "bits"},
                    {history, renewals},
                    {report::Reference::at_y("target", upkeep.target_enob)}}};
  return outcome;
}

}  // namespace zen2::commands::calibrate
