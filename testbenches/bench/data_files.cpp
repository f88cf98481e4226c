#include "zen2/testbenches/bench/data_files.h"

#include <filesystem>

namespace zen2::bench {

std::string program_path() { return std::filesystem::read_symlink("/proc/self/exe"); }

std::string data_path(const std::string& name) {
  return std::filesystem::path(program_path()).parent_path().parent_path() / "share/zen2sim" / name;
}

}  // namespace zen2::bench
