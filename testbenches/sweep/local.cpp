#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/cli/accounts.h"
#include "zen2/testbenches/cli/runner.h"
#include "zen2/testbenches/process/fork_pool.h"
#include "zen2/testbenches/process/interrupt.h"
#include "zen2/testbenches/process/progress.h"
#include "zen2/testbenches/sweep/backends.h"

namespace zen2::sweep {
namespace {

// Those that fit a cell. A small object of them, such as mac_enob by size, gives a cell for each.
cli::Json scalar_results(const cli::Json& results) {
  cli::Json scalars = cli::Json::object();
  for (const auto& [key, value] : results.items()) {
    if (value.is_primitive()) scalars[key] = value;
    if (!value.is_object()) continue;
    for (const auto& [inner_key, inner] : value.items()) {
      if (inner.is_number()) scalars[fmt::format("{}.{}", key, inner_key)] = inner;
    }
  }
  return scalars;
}

// The name, time and energy of each layer with products.
cli::Json layer_costs(const cli::Json& results) {
  cli::Json costs = cli::Json::array();
  for (const cli::Json& layer : results.value("layers", cli::Json::array())) {
    if (layer.is_object() && layer.value("useful_macs", 0.0) > 0)
      costs.push_back({layer["name"], layer["time_s"], layer["system_energy_j"]});
  }
  return costs;
}

cli::Json run_point(const cli::Testbenches& testbenches, const std::vector<std::string>& command) {
  cli::Json warnings = cli::Json::array();
  bench::send_warnings_to([&](const std::string& text) { warnings.push_back(text); });
  cli::Session session(testbenches, command);
  const cli::Outcome outcome = cli::run_and_report(session, command);
  return {{"status", outcome.exit_status == 0 ? "ok" : "failed"},
          {"error", outcome.exit_status == 0 ? "" : "a check or the simulated job failed"},
          {"warnings", warnings},
          {"counters", bench::counters_json(outcome.counters)},
          {"results", scalar_results(outcome.results)},
          {"layers", layer_costs(outcome.results)}};
}

// Whether the points' time goes to products at the signal level.
bool multiplies_signals(const cli::Session& session, const Grid& grid) {
  const std::set<std::string> multiplying = {"gemm", "bert", "train", "infer", "workload"};
  return session.config.level == platforms::Level::kSignal &&
         session.config.accelerator.photonic() && multiplying.count(grid.command.front()) > 0 &&
         std::count(grid.command.begin(), grid.command.end(), "--timing-only") == 0 &&
         std::none_of(grid.dimensions.begin(), grid.dimensions.end(),
                      [](const Dimension& varied) { return varied.key == "sim.level"; });
}

}  // namespace

cli::Json failure_record(const std::string& cause, bool bad_input) {
  return {{"status", "failed"},
          {"error", cause},
          {"bad_input", bad_input},
          {"counters", cli::Json::object()},
          {"results", cli::Json::object()}};
}

std::vector<cli::Json> run_baselines(const cli::Session& session, const Grid& baselines,
                                     std::size_t jobs) {
  std::vector<cli::Json> records(baselines.size());
  process::Progress progress("running the baseline", records.size());
  process::run_forked(
      records.size(), jobs,
      [&](std::size_t i) {
        return cli::to_line(run_point(session.testbenches, baselines.command_for(i)));
      },
      [&](const process::TaskResult& result) {
        if (!result.ok()) throw InputError("--baseline: " + result.text);
        records[result.index] = cli::Json::parse(result.text);
        progress.advance();
      });
  return records;
}

void run_locally(const cli::Session& session, const Grid& grid, const Journal& journal,
                 const std::vector<std::size_t>& points, std::size_t jobs) {
  process::Progress progress("sweeping", points.size());
  if (multiplies_signals(session, grid)) progress.on_long_wait = bench::mention_statistical_level;
  process::run_forked(
      points.size(), jobs,
      [&](std::size_t i) {
        return cli::to_line(run_point(session.testbenches, grid.command_for(points[i])));
      },
      [&](const process::TaskResult& result) {
        // A kill that reaches the children first must not be remembered as their failure.
        process::throw_if_interrupted();
        const bool bad_input = result.status == process::TaskResult::Status::kBadInput;
        journal.write(points[result.index], result.ok() ? cli::Json::parse(result.text)
                                                        : failure_record(result.text, bad_input));
        progress.advance();
      });
}

}  // namespace zen2::sweep
