#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/cli/session.h"

namespace zen2::cli {

inline constexpr int kJsonFormat = 1;

// The whole program. Returns the exit status.
int run_program(const Testbenches& testbenches, std::vector<std::string> words);

// Runs the session, adds the accounts to its outcome, and writes its --report.
Outcome run_and_report(Session& session, const std::vector<std::string>& command);

// What --json prints.
Json outcome_json(const Session& session, const Outcome& outcome);

using bench::to_line;

}  // namespace zen2::cli
