#include "zen2/testbenches/sweep/journal.h"

#include <fmt/format.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/cli/runner.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::sweep {
namespace {

namespace fs = std::filesystem;

// All that a point's result depends on. Of an input file, its size and date stand for its content.
cli::Json identity(const Grid& grid, const cli::Session& session) {
  cli::Json json = {{"format", kSweepFormat}, {"command", grid.command}};
  for (const Dimension& dimension : grid.dimensions) {
    json["varied"][dimension.key] = dimension.values;
  }
  for (const platforms::Setting& setting : platforms::all_settings()) {
    json["platform"][setting.key] = platforms::to_text(setting.get(session.config));
  }
  for (const auto& [role, path] : grid.inputs) {
    std::error_code error;
    if (!fs::is_regular_file(path, error)) continue;
    json["files"][path] = {fs::file_size(path, error),
                           fs::last_write_time(path, error).time_since_epoch().count()};
  }
  return cli::Json::parse(cli::to_line(json));
}

cli::Json read_json(const std::string& path) {
  return cli::Json::parse(io::read_text(path), nullptr, false);
}

// What makes the stored sweep another one, or "". The platform is not compared: it follows from the
// command and the files, so it differs only where zen2sim itself has changed.
std::string difference(cli::Json stored, cli::Json present) {
  if (!stored.is_object() || !stored["platform"].is_object()) return "its sweep.json is damaged";
  if (stored["format"] != present["format"]) return "it has another format";
  if (stored["command"] != present["command"]) return "it ran " + cli::to_line(stored["command"]);
  if (stored["varied"] != present["varied"]) return "it had another --vary";
  if (stored["files"] != present["files"]) return "an input file has another size or date";
  return "";
}

std::vector<std::string> platform_changes(const cli::Json& stored, const cli::Json& present) {
  std::vector<std::string> changes;
  for (const auto& [key, value] : present.items()) {
    if (!stored.contains(key)) {
      changes.push_back(fmt::format("{} is new, at {}", key, value.get<std::string>()));
    } else if (stored[key].is_string() && stored[key] != value) {
      changes.push_back(fmt::format("{} was {} and is {}", key, stored[key].get<std::string>(),
                                    value.get<std::string>()));
    }
  }
  return changes;
}

// Makes the folder. A sweep that was killed as it wrote `first_file` leaves a temporary, which the
// trial clears.
bool begins_empty(const std::string& folder, const std::string& first_file) {
  std::error_code error;
  fs::create_directory(folder, error);
  io::check_writable(first_file);
  return fs::is_empty(folder, error);
}

}  // namespace

Journal::Journal(const std::string& out, const Grid& grid, const cli::Session& session)
    : folder_(out + ".points"), points_(grid.size()) {
  std::error_code error;
  // A pipe or a device has no place beside it.
  if (out.empty() || out.rfind("/dev/", 0) == 0 ||
      (fs::exists(out, error) && !fs::is_regular_file(out, error))) {
    const bool made =
        temporary_.emplace(fs::temp_directory_path(), io::Temporary::Kind::kFolder).descriptor() >=
        0;
    if (!made) throw InputError(fmt::format("{}: {}", temporary_->path(), std::strerror(errno)));
    folder_ = temporary_->path();
    return;
  }
  const std::string path = folder_ + "/sweep.json";
  std::string cause = "it has no sweep.json";
  if (fs::exists(path, error)) {
    const cli::Json stored = read_json(path);
    const cli::Json present = identity(grid, session);
    cause = difference(stored, present);
    if (cause.empty()) {
      changes_ = platform_changes(stored["platform"], present["platform"]);
      return;
    }
  } else if (begins_empty(folder_, path)) {
    io::write_file(path, cli::to_line(identity(grid, session)) + "\n");
    return;
  }
  throw InputError(
      folder_ + " holds the points of an unfinished sweep with other settings or inputs: " + cause +
      "; run that "
      "sweep again, remove the folder, or choose another --out");
}

std::string Journal::path_of(std::size_t point) const {
  return fmt::format("{}/{}.json", folder_, point);
}

std::optional<cli::Json> Journal::read(std::size_t point) const {
  std::error_code error;
  if (!fs::exists(path_of(point), error)) return std::nullopt;
  cli::Json record = read_json(path_of(point));
  // One that is damaged is run again.
  if (!record.is_object() || !record["status"].is_string() || !record["error"].is_string() ||
      !record["counters"].is_object() || !record["results"].is_object()) {
    return std::nullopt;
  }
  return record;
}

void Journal::write(std::size_t point, const cli::Json& record) const {
  io::write_file(path_of(point), cli::to_line(record) + "\n");
}

std::vector<std::size_t> Journal::unfinished(std::size_t first, std::size_t step) const {
  std::vector<std::size_t> points;
  for (std::size_t point = first; point < points_; point += step) {
    if (!read(point)) points.push_back(point);
  }
  return points;
}

void Journal::remove() const {
  std::error_code ignored;
  fs::remove_all(folder_, ignored);
}

}  // namespace zen2::sweep
