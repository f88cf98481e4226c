#pragma once

#include <map>
#include <string>

#include "zen2/testbenches/cli/session.h"

namespace zen2::commands::validate {

inline constexpr int kXorSeeds = 20;

struct Runs {
  std::map<std::string, cli::Json> by_name;  // each as --json prints it
  platforms::Counters headline;              // of the run behind 51.2 TOPS
};

// Every simulation that a row needs, each in a process of its own.
Runs run_all(const cli::Session& session);

}  // namespace zen2::commands::validate
