#include "zen2/testbenches/cli/run_files.h"

#include <fmt/format.h>

#include <filesystem>

#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/input_file.h"

namespace zen2::cli {
namespace {

namespace fs = std::filesystem;

std::string role_of(const char* option) { return std::string("--") + option; }

bool same_file(const std::string& a, const std::string& b) {
  std::error_code error;
  if (fs::exists(a, error)) return fs::is_regular_file(a, error) && fs::equivalent(a, b, error);
  return fs::weakly_canonical(fs::absolute(a), error) ==
         fs::weakly_canonical(fs::absolute(b), error);
}

}  // namespace

std::vector<RunFile> input_files(const std::vector<Option>& options, const Arguments& arguments) {
  std::vector<RunFile> files;
  for (const Option& option : options) {
    if (option.kind != Option::Kind::kInputFile || !arguments.has(option.name)) continue;
    const fs::path path = arguments.text(option.name);
    if (option.members.empty()) files.push_back({role_of(option.name), path});
    for (const std::string& member : option.members) {
      if (member[0] != '*') files.push_back({role_of(option.name), path / member});
      std::error_code no_folder;
      for (const auto& entry : fs::directory_iterator(path, no_folder)) {
        if ("*" + entry.path().extension().string() == member)
          files.push_back({role_of(option.name), entry.path()});
      }
    }
  }
  return files;
}

void check_outputs(const std::vector<Option>& options, const Arguments& arguments,
                   std::vector<RunFile> inputs) {
  for (const Option& option : options) {
    if (option.kind != Option::Kind::kOutputFile || !arguments.has(option.name)) continue;
    const std::string path = arguments.text(option.name);
    io::check_writable(path);
    for (const RunFile& other : inputs) {
      if (other.role != role_of(option.may_replace) && same_file(path, other.path)) {
        throw InputError(
            fmt::format("{}: --{} would overwrite the file of {}", path, option.name, other.role));
      }
    }
    inputs.push_back({role_of(option.name), path});
  }
}

}  // namespace zen2::cli
