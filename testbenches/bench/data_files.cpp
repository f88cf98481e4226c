#include "zen2/testbenches/bench/data_files.h"

#include <filesystem>

namespace zen2::bench {
namespace {

std::string other_program;

}  // namespace

std::string program_path() {
  return other_program.empty() ? std::filesystem::read_symlink("/proc/self/exe").string()
                               : other_program;
}

void set_program_path(const std::string& path) { other_program = path; }

std::string data_path(const std::string& name) {
  return std::filesystem::path(program_path()).parent_path().parent_path() / "share/zen2sim" / name;
}

}  // namespace zen2::bench
