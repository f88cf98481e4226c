#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/commands/sweep/comparison.h"
#include "zen2/testbenches/commands/sweep/describe.h"
#include "zen2/testbenches/commands/sweep/goal.h"
#include "zen2/testbenches/commands/sweep/options.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/sweep/backends.h"

namespace zen2::sweep {
namespace {

constexpr std::size_t kMostWarnings = 8;

// One task of a job array.
cli::Outcome run_share(const cli::Session& session, const Grid& grid, const Journal& journal) {
  const std::vector<std::uint64_t> share = session.arguments.counts("share", 0, 1e6);
  if (share.size() != 2 || share[0] >= share[1])
    session.arguments.refuse("share", "I,N with I below N");
  run_locally(session, grid, journal, journal.unfinished(share[0], share[1]),
              session.arguments.count("jobs", 1, 1, 1024));
  cli::Outcome outcome;
  outcome.plain_text = "";
  return outcome;
}

// Each different one once, with how many points it holds for.
void pass_on_warnings(const Results& results) {
  std::map<std::string, std::size_t> counts;
  for (std::size_t point = 0; point < results.grid().size(); ++point) {
    const cli::Json& record = results.record(point);
    if (!results.ok(point)) ++counts["a point failed: " + record["error"].get<std::string>()];
    for (const cli::Json& text : record.value("warnings", cli::Json::array())) {
      if (text.is_string()) ++counts[text.get<std::string>()];
    }
  }
  std::size_t shown = 0;
  for (const auto& [text, count] : counts) {
    if (shown++ < kMostWarnings)
      cli::warn(fmt::format("{} ({} of {} points)", text, count, results.grid().size()));
  }
  if (shown > kMostWarnings) cli::warn(fmt::format("and {} more", shown - kMostWarnings));
}

cli::Outcome run(cli::Session& session) {
  const cli::Arguments& arguments = session.arguments;
  const bool slurm = arguments.choice("backend", {"local", "slurm"}) == 1;
  if (slurm && !arguments.has("out"))
    throw InputError("--backend slurm needs --out, in a folder that the nodes share");
  arguments.require("share", "out");
  if (!slurm) session.idle.push_back({"--sbatch", "it needs --backend slurm"});
  const std::size_t jobs = arguments.count("jobs", 0, 1, 1024);
  const Goal goal(arguments);
  const Grid grid = make_grid(session);
  // First, so that a baseline that is refused leaves nothing behind. A share needs none.
  std::optional<Comparison> comparison;
  if (!arguments.has("share")) comparison.emplace(session, grid, jobs);
  const Journal journal(arguments.text("out"), grid, session);
  if (arguments.has("share")) return run_share(session, grid, journal);

  const std::vector<std::size_t> missing = journal.unfinished();
  if (missing.size() < grid.size()) {
    cli::warn(fmt::format("resuming: {} of {} points are finished", grid.size() - missing.size(),
                          grid.size()));
    if (!journal.changes().empty()) {
      cli::warn(fmt::format(
          "zen2sim has changed since this sweep began: {}. The finished points stay as they are, "
          "and "
          "the rest run with these values; for one table from one version, run the sweep once more",
          fmt::join(journal.changes(), "; ")));
    }
  }
  if (slurm && !missing.empty()) {
    run_on_slurm(session, grid, journal);
  } else {
    run_locally(session, grid, journal, missing, jobs);
  }

  std::vector<cli::Json> records;
  std::size_t failed = 0, refused = 0;
  const bool complete = journal.unfinished().empty();
  for (std::size_t point = 0; point < grid.size(); ++point) {
    records.push_back(journal.read(point).value_or(failure_record(
        "its Slurm task left no result; see the logs in " + journal.folder() + ", and run again",
        false)));
    failed += records.back()["status"] != "ok" ? 1 : 0;
    refused += records.back()["bad_input"] == true ? 1 : 0;
  }
  comparison->add_ratios(records);
  const Results results(grid, std::move(records));
  if (refused == grid.size()) {
    journal.remove();
    throw InputError("every point was refused; the first because " +
                     results.record(0)["error"].get<std::string>());
  }
  if (arguments.has("out")) io::write_file(arguments.text("out"), results.csv());
  pass_on_warnings(results);

  cli::Outcome outcome;
  outcome.title = fmt::format("Sweep of {} over {} points", grid.command.front(), grid.size());
  if (std::none_of(grid.dimensions.begin(), grid.dimensions.end(),
                   [](const Dimension& varied) { return varied.key == "platform"; }))
    outcome.title += " on " + session.config.name;
  outcome.results = {
      {"point_count", grid.size()}, {"failed_count", failed}, {"points", results.json()}};
  outcome.blocks = comparison->blocks(results);
  for (report::Block& block : describe(results)) outcome.blocks.push_back(std::move(block));
  // The points are kept until the goal is known to be sound, so that a misspelt key costs none.
  goal.report(results, outcome);
  if (complete) journal.remove();
  outcome.exit_status = failed > 0 ? 1 : 0;
  return outcome;
}

}  // namespace
}  // namespace zen2::sweep

zen2::cli::Testbench zen2::commands::sweep_testbench() {
  using Kind = cli::Option::Kind;
  return {
      "sweep",
      "[--vary KEY=A,B,…] [--out FILE.csv] [-- TESTBENCH ARGUMENTS…]",
      "One run for each combination of settings",
      "With no arguments it runs N against the symbol rate on a 256×256×1024 gemm. A sweep with "
      "--out "
      "that is stopped goes on where it was when it is run again. Points start from their own "
      "testbench's "
      "platform.",
      nullptr,
      {{"vary", "KEY=VALUES",
        "a setting, or an option such as seed or batch, with a list (4,8,16) or a range "
        "(1..8, 10G..50G:10G, 4..64:x2); repeatable",
        Kind::kRepeated},
       {"out", "FILE.csv", "one row for each point", Kind::kOutputFile},
       {"baseline", "NAME|FILE", "give each point's ratios to the same work on this platform",
        Kind::kInputFile},
       {"where", "CONSTRAINT", "on a counter or a result, such as 'area_mm2<=5000'; repeatable",
        Kind::kRepeated},
       {"minimize", "KEY", "name the point with the least of it that meets the constraints"},
       {"maximize", "KEY", "the same for the greatest"},
       {"jobs", "N", "points at a time (one for each processor); the result is the same"},
       {"backend", "local|slurm", "run here, or as a Slurm job array"},
       {"sbatch", "OPTION", "passed to sbatch, as in --sbatch=--time=30; repeatable",
        Kind::kRepeated},
       {"share", "I,N", "run only every Nth point from I, and leave the merging to a later run"}},
      sweep::run,
      4096,
      false};
}
