#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/cli/arguments.h"

// The files of one run, and the rule that none of its outputs may replace another of them.

namespace zen2::cli {

struct RunFile {
  std::string role;  // for messages, such as "--data"
  std::string path;
};

// What the options name for reading; of a folder, its members.
std::vector<RunFile> input_files(const std::vector<Option>& options, const Arguments& arguments);

// Throws InputError unless every output can be written, and is neither an input nor another output.
void check_outputs(const std::vector<Option>& options, const Arguments& arguments,
                   std::vector<RunFile> inputs);

}  // namespace zen2::cli
