#include "zen2/testbenches/commands/validate/runs.h"

#include <algorithm>
#include <set>

#include "zen2/testbenches/bench/script.h"
#include "zen2/testbenches/cli/runner.h"
#include "zen2/testbenches/process/fork_pool.h"
#include "zen2/testbenches/process/message.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::commands::validate {
namespace {

using Words = std::vector<std::string>;

struct Request {
  std::string name;
  Words command;
  cli::Outcome (*run)(cli::Session&) = [](cli::Session& session) { return session.run(); };
};

// Takes every cell from −1 to +1 and back, and reads the electrodes' energy.
cli::Outcome swing_weights(cli::Session& session) {
  bench::Bench& bench = session.bench();
  const std::uint32_t n = session.config.accelerator.core.size;
  const auto w = bench.allocate<float>(n * n);
  const auto x = bench.allocate<float>(n);
  bench::Script load;
  load.run(bench::dense_product(w, x, bench.allocate<float>(n), n, n, 1));
  const auto energy_to_reach = [&](float weight) {
    std::fill(w.begin(), w.end(), weight);
    return load.play(bench).total.energy_j(models::Part::kWeightElectrodes);
  };
  energy_to_reach(-1);
  const double up_j = energy_to_reach(1);
  const double cycle_j = up_j + energy_to_reach(-1);
  cli::Outcome outcome;
  outcome.results = {{"cell_step_j", up_j / (n * n)},
                     {"cell_cycle_j", cycle_j / (n * n)},
                     {"matrix_cycle_j", cycle_j}};
  return outcome;
}

Words joined(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

// The longest come first, so that the processes finish together.
std::vector<Request> requests(const cli::Session& session) {
  const Words shared = session.words_for({"platform", "set", "cpu"});
  const Words seeded = joined(shared, {"--seed", std::to_string(session.seed)});
  const Words stored = session.words_for({"calibration"});
  const Words traces = session.words_for(
      {"vcd", "vcd-channels", "vcd-lane", "vcd-start", "vcd-stop", "vcd-limit", "log-registers"});
  std::vector<Request> all;
  if (session.arguments.has("data")) {
    const Words bert = {"bert",        "--data", session.arguments.text("data"),
                        "--per-class", "50",     "--pad"};
    all.push_back({"news", joined(joined(bert, seeded), stored)});
  }
  all.push_back({"precision", joined(joined({"precision"}, seeded), stored)});
  all.push_back({"devices", joined(joined({"characterize"}, seeded), stored)});
  all.push_back({"uniform", joined(joined({"stream", "--symbols", "2000000"}, seeded), traces)});
  all.push_back({"complementary", joined(joined({"stream", "--symbols", "1000000"}, seeded),
                                         {"--set", "input.encoding=complementary"})});
  for (int i = 0; i < kXorSeeds; ++i) {
    all.push_back(
        {"xor" + std::to_string(i),
         joined(joined({"train", "--seed", std::to_string(session.seed + i)}, shared), stored)});
  }
  all.push_back({"zeros", joined({"stream", "--symbols", "1000", "--input", "const:0"}, seeded)});
  all.push_back(
      {"halves", joined({"stream", "--symbols", "1000", "--input", "const:0.5"}, seeded)});
  all.push_back({"weights", joined({"stream"}, seeded), swing_weights});
  return all;
}

// Each once. A setting was given in vain only if no run had a use for it.
void pass_on_warnings(const Runs& runs) {
  std::set<std::string> warnings;
  for (const auto& [name, run] : runs.by_name) {
    for (const cli::Json& text : run["warnings"]) warnings.insert(text.get<std::string>());
  }
  for (const auto& entry : runs.by_name.at("uniform")["idle"].items()) {
    const auto idle_in = [&](const auto& run) { return run.second["idle"].contains(entry.key()); };
    if (std::all_of(runs.by_name.begin(), runs.by_name.end(), idle_in)) {
      warnings.insert(entry.value().get<std::string>());
    }
  }
  for (const std::string& text : warnings) cli::warn(text);
}

}  // namespace

Runs run_all(const cli::Session& session) {
  const std::vector<Request> all = requests(session);
  Runs runs;
  process::Progress progress("validating", all.size());
  const auto run = [&](std::size_t index) {
    cli::Session own(session.testbenches, all[index].command);
    own.follow_the_papers_protocol();
    std::set<std::string> warnings;
    bench::send_warnings_to([&](const std::string& text) { warnings.insert(text); });
    const cli::Outcome outcome = all[index].run(own);
    cli::Json json = cli::outcome_json(own, outcome);
    json["warnings"] = warnings;
    json["idle"] = own.idle_warnings();
    std::string message;
    process::put(message, outcome.counters);
    return message + cli::to_line(json);
  };
  process::run_forked(all.size(), session.arguments.count("jobs", 0, 1, 1024), run,
                      [&](const process::TaskResult& result) {
                        std::string_view message = result.value();
                        platforms::Counters counters;
                        process::take(message, counters);
                        const std::string& name = all[result.index].name;
                        if (name == "uniform") runs.headline = counters;
                        runs.by_name[name] = cli::Json::parse(message);
                        progress.advance();
                      });
  pass_on_warnings(runs);
  return runs;
}

}  // namespace zen2::commands::validate
