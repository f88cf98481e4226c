#include "zen2/testbenches/cli/runner.h"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>

#include "zen2/models/physics/power_laws.h"
#include "zen2/platforms/area.h"
#include "zen2/platforms/input_error.h"
#include "zen2/platforms/settings/platform_file.h"
#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/cli/accounts.h"
#include "zen2/testbenches/process/interrupt.h"
#include "zen2/testbenches/report/format.h"
#include "zen2/testbenches/report/html.h"
#include "zen2/testbenches/report/text.h"

namespace zen2::cli {
namespace {

void print_output(const std::string& text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    throw InputError(fmt::format("standard output: {}", std::strerror(errno)));
  }
}

std::string overview(const Testbenches& testbenches) {
  std::string text =
      "zen2sim: a SystemC virtual platform of the ZEN-2 photonic matrix core\n\n"
      "Usage: zen2sim TESTBENCH [OPTIONS]\n\nTestbenches:\n";
  for (const Testbench& testbench : testbenches) {
    text += fmt::format("  {:<14}{}\n", testbench.name, testbench.summary);
  }
  return text + "\n" + describe_options("Options of every testbench", common_options()) +
         "\n`zen2sim TESTBENCH --help` gives a testbench's own options.\n"
         "Exit status: 0 for success, 1 where a check or the simulated job failed, 2 for bad "
         "input.\n";
}

std::string help(const Testbench& testbench) {
  report::Document about;
  std::string text = fmt::format("{}. {}", testbench.summary, testbench.details);
  if (testbench.default_platform != nullptr)
    text += fmt::format(" The default platform is {}.", testbench.default_platform);
  about.blocks = {report::Paragraph{text}};
  return fmt::format(
      "Usage: zen2sim {} {}\n\n{}\n{}{}", testbench.name, testbench.usage,
      report::render_text(about) + testbench.examples,
      testbench.options.empty() ? "" : describe_options("Options", testbench.options) + "\n",
      describe_options("Options of every testbench", common_options()));
}

int run_testbench(const Testbenches& testbenches, const std::vector<std::string>& command) {
  Session session(testbenches, command);
  const Outcome outcome = run_and_report(session, command);
  if (session.arguments.has("json")) {
    print_output(
        outcome_json(session, outcome).dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
  } else {
    print_output(outcome.plain_text ? *outcome.plain_text
                                    : report::render_text(
                                          report::Document{outcome.title, "", "", outcome.blocks}));
  }
  return outcome.exit_status;
}

int dispatch(const Testbenches& testbenches, std::vector<std::string> words) {
  // Started as tb_NAME, the program is that testbench.
  const std::string program = std::filesystem::path(words.front()).filename();
  if (program.rfind("tb_", 0) == 0) {
    words.front() = program.substr(3);
    std::replace(words.front().begin(), words.front().end(), '_', '-');
  } else {
    words.erase(words.begin());
  }
  const auto own_end = std::find(words.begin(), words.end(), "--");
  const auto given = [&](const char* word) { return std::count(words.begin(), own_end, word) > 0; };
  if (words.empty()) {
    std::fputs(overview(testbenches).c_str(), stderr);
    return 2;
  }
  if (words.front() == "--version") {
    print_output("zen2sim " ZEN2_VERSION "\n");
  } else if (words.front() == "help" && words.size() > 1) {
    print_output(help(find_testbench(testbenches, words[1])));
  } else if (words.front() == "help" || words.front() == "--help" || words.front() == "-h") {
    print_output(overview(testbenches));
  } else if (given("--help") || given("-h")) {
    print_output(help(find_testbench(testbenches, words.front())));
  } else if (words.front().rfind("--", 0) == 0) {
    throw InputError("the testbench comes first, as in `zen2sim stream --json`; see --help");
  } else {
    return run_testbench(testbenches, words);
  }
  return 0;
}

int fail(int status, const char* cause) {
  std::fprintf(stderr, "zen2sim: %s\n", report::printable(cause).c_str());
  return status;
}

}  // namespace

int run_program(const Testbenches& testbenches, std::vector<std::string> words) {
  process::install_interrupt_handlers();
  bench::send_warnings_to([](const std::string& text) {
    fmt::print(stderr, "zen2sim: warning: {}\n", report::printable(text));
  });
  try {
    return dispatch(testbenches, std::move(words));
  } catch (const process::Interrupted& interruption) {
    fail(0, interruption.what());
    process::exit_interrupted();
  } catch (const InputError& error) {
    return fail(2, error.what());
  } catch (const std::bad_alloc&) {
    return fail(2, "out of memory: the job is too large for this machine");
  } catch (const std::exception& error) {
    return fail(1, error.what());
  }
}

Outcome run_and_report(Session& session, const std::vector<std::string>& command) {
  Outcome outcome = session.run();
  for (const auto& [name, text] : session.idle_warnings()) warn(text);
  bench::warn_of_level(outcome.counters.activity.level_check);
  if (outcome.with_breakdown && outcome.counters.time_s > 0) {
    for (const std::string& warning : {models::power_law_warning(session.config.accelerator),
                                       platforms::area_warning(session.config)}) {
      if (!warning.empty()) warn(warning);
    }
    append(outcome, bench::account_blocks(outcome.counters, session.config));
  }
  if (session.arguments.has("report")) {
    report::write_html(session.arguments.text("report"),
                       {outcome.title, "zen2sim " + report::shell_command(command),
                        platforms::to_toml(session.config), outcome.blocks});
  }
  return outcome;
}

Json outcome_json(const Session& session, const Outcome& outcome) {
  return {{"format", kJsonFormat},
          {"testbench", session.testbench.name},
          {"seed", session.seed},
          {"platform", bench::platform_json(session.config)},
          {"counters", bench::counters_json(outcome.counters)},
          {"results", outcome.results}};
}

}  // namespace zen2::cli
