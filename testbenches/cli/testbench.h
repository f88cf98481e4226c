#pragma once

#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "zen2/platforms/counters.h"
#include "zen2/testbenches/cli/arguments.h"
#include "zen2/testbenches/cli/run_files.h"
#include "zen2/testbenches/report/document.h"

namespace zen2::cli {

using Json = nlohmann::ordered_json;

class Session;

// What a testbench found. The runner prints it, and adds where the time and the energy went.
struct Outcome {
  std::string title;
  platforms::Counters counters;
  Json results = Json::object();
  std::vector<report::Block> blocks;
  std::optional<std::string> plain_text;  // printed in place of the tables
  bool with_breakdown = true;
  int exit_status = 0;
};

struct Testbench {
  const char* name;
  const char* usage;             // what follows the name
  const char* summary;           // one line
  const char* details;           // more for its --help
  const char* default_platform;  // null for one that only starts other testbenches
  std::vector<Option> options;
  Outcome (*run)(Session&);
  std::size_t most_operands = 0;
  bool operand_is_file = true;
  // The user's files that no option of kind kInputFile names.
  std::vector<RunFile> (*other_inputs)(const Arguments&) = nullptr;
  const char* examples = "";  // for its --help, line by line
};

using Testbenches = std::vector<Testbench>;

}  // namespace zen2::cli
