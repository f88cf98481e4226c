#include <fmt/format.h>

#include <cmath>
#include <cstdio>
#include <utility>

#include "zen2/platforms/input_error.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/bench/cpus.h"
#include "zen2/testbenches/cli/accounts.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::commands::user_firmware {
namespace {

constexpr std::size_t kLongestConsole = 1 << 20;

cli::Outcome run(cli::Session& session) {
  session.idle.push_back(
      {"firmware.scaling firmware.adc_headroom firmware.conditioning conditioning.*",
       "a program of your own makes that choice itself"});
  const cli::Arguments& arguments = session.arguments;
  if (arguments.operands().empty())
    throw InputError("firmware needs an ELF file; see docs/firmware.md");
  if (arguments.text("cpu", "aarch64") != "aarch64")
    arguments.refuse("cpu", "aarch64 for an ELF file");
  const std::string& path = arguments.operands().front();
  platforms::Executable program{
      bench::read_elf(path),
      arguments.quantity("instruction-limit", "", 2e9, 1, models::kUnlimited),
      arguments.quantity("time-limit", "s", models::kUnlimited, 0, models::kUnlimited)};
  session.bench_options.cpu = bench::CpuKind::kAarch64;
  // A program that polls the timer would wait for ever on a CPU that takes no time.
  if (std::isinf(session.config.cpu.instructions_per_s)) {
    platforms::apply_setting(session.config, "cpu.rate", "1e9",
                             "assumed, for a program of your own");
  }

  // The debugger is for the user's program, not for the firmware that calibrates before it.
  const auto gdb_port = std::exchange(session.bench_options.gdb_port, std::nullopt);
  bench::Bench& bench = session.bench();
  const auto debugger = program.debugger =
      gdb_port ? bench::start_debugger(*gdb_port, path) : nullptr;
  platforms::SystemControl& control = bench.platform().control;
  std::string console;
  control.on_console = [&console, &debugger, live = !arguments.has("json")](char letter) {
    if (console.size() < kLongestConsole) console += letter;
    if (live) std::fputc(letter, stdout);
    if (debugger) std::fflush(stdout);  // the program may stop at any moment
  };
  const platforms::Run run = bench.run_program(std::move(program));
  control.on_console = nullptr;
  process::throw_if_interrupted();
  if (!control.exit_status()) {
    bench.platform().fail("the program waits for a job that nothing will post" +
                          bench.platform().cpu->place());
  }
  if (!console.empty() && !arguments.has("json")) std::fputc('\n', stdout);

  const int status = *control.exit_status();
  if (debugger) debugger->report_exit(status);
  const std::vector<cli::Item> phases = cli::phase_items(run, {});
  cli::Outcome outcome;
  outcome.title = fmt::format("{} ended with status {} on {}", path, status, session.config.name);
  outcome.counters = run.total;
  outcome.results = {
      {"exit_status", status}, {"console", console}, {"phases", cli::items_json(phases)}};
  outcome.blocks = cli::item_blocks("phase", phases);
  outcome.exit_status = status == 0 ? 0 : 1;
  return outcome;
}

}  // namespace
}  // namespace zen2::commands::user_firmware

zen2::cli::Testbench zen2::commands::firmware_testbench() {
  return {"firmware",
          "FILE.elf",
          "Your own program on the simulated AArch64 CPU",
          "Its console goes to standard output. Any status of its but 0 gives the exit status 1. A "
          "chip "
          "that needs it is calibrated first.",
          "paper",
          {{"time-limit", "TIME", "stop after this much simulated time"},
           {"instruction-limit", "N", "stop after this many instructions (2e9; inf for no limit)"}},
          user_firmware::run,
          1};
}
