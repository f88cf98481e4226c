#pragma once

#include <string>

namespace zen2::bench {

// The running program, with links followed.
std::string program_path();

// For a front end whose process is not the program.
void set_program_path(const std::string& path);

// A file that ships with the program: in share/zen2sim beside its bin folder, whether built or
// installed. It may not exist.
std::string data_path(const std::string& name);

}  // namespace zen2::bench
