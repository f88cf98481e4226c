#include "zen2/testbenches/training/classes.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::training {
namespace {

constexpr std::size_t kMostClasses = 1024;
constexpr std::size_t kMostGuessedClasses = 32;
constexpr std::size_t kRare = 10;  // times fewer rows

struct Tally {
  std::size_t rows = 0;
  std::size_t first_line = 0;
};
using Tallies = std::map<std::pair<double, std::string>, Tally>;  // by value, then by name

// A slip makes a class of one row, or a rare one whose name holds that of a common one.
void warn_of_stray_classes(const std::string& path, const Tallies& tallies, bool are_texts) {
  constexpr std::size_t kShown = 5;
  std::vector<std::string> strays;
  for (const auto& own : tallies) {
    const auto is_origin = [&](const auto& other) {
      return other.second.rows >= kRare * own.second.rows &&
             own.first.second.find(other.first.second) != std::string::npos;
    };
    const auto [rows, line] = own.second;
    if (rows > 1 && !(are_texts && std::any_of(tallies.begin(), tallies.end(), is_origin)))
      continue;
    strays.push_back(fmt::format(
        "{} ({} {})", io::excerpt(own.first.second),
        rows == 1 ? "one sample, on line" : fmt::format("{} samples, from line", rows), line));
  }
  if (strays.empty()) return;
  const std::size_t count = strays.size();
  strays.resize(std::min(count, kShown));
  bench::warn(
      fmt::format("{}: check for stray characters in these labels, each a class of its own: {}{}",
                  path, fmt::join(strays, ", "), count > kShown ? ", …" : ""));
}

// One stray decimal mark is enough to turn classes into a regression.
void warn_of_stray_fractions(const std::string& path, const io::Dataset& data) {
  const std::vector<double>& numbers = data.label_values;
  const auto is_fraction = [](double value) { return value != std::floor(value); };
  const std::size_t fractions = std::count_if(numbers.begin(), numbers.end(), is_fraction);
  if (fractions == 0 || kRare * fractions > numbers.size()) return;
  const std::size_t row =
      std::find_if(numbers.begin(), numbers.end(), is_fraction) - numbers.begin();
  bench::warn(
      fmt::format("{}: nearly all labels are whole numbers, but line {} has {}, which makes this a "
                  "regression; correct it, or give --task regression",
                  path, data.lines[row], io::excerpt(data.labels[row])));
}

}  // namespace

std::string class_name(const io::Dataset& data, std::size_t row) {
  return data.label_values.empty() ? data.labels[row]
                                   : fmt::to_string(data.label_values[row] + 0.0);
}

std::vector<std::string> find_classes(const io::Dataset& data, LabelKind task,
                                      const std::string& path) {
  const std::vector<double>& numbers = data.label_values;
  Tallies sorted;
  for (std::size_t row = 0; row < data.labels.size() && sorted.size() <= kMostClasses; ++row) {
    Tally& tally = sorted[{numbers.empty() ? 0 : numbers[row], class_name(data, row)}];
    if (tally.rows++ == 0) tally.first_line = data.lines[row];
  }
  if (sorted.size() == 1) {
    throw InputError(
        fmt::format("{}: every label in {} is {}; with a single class there is nothing to "
                    "learn (--label chooses the column)",
                    path, io::excerpt(data.label_name), io::excerpt(data.labels[0])));
  }
  if (task == LabelKind::kAmounts && numbers.empty()) {
    throw InputError(
        fmt::format("{}: regression needs numbers in {}", path, io::excerpt(data.label_name)));
  }
  const bool whole =
      std::all_of(numbers.begin(), numbers.end(), [](double v) { return v == std::floor(v); });
  const bool few = sorted.size() == 2 || (whole && sorted.size() <= kMostGuessedClasses);
  if (task == LabelKind::kAmounts || (task == LabelKind::kAuto && !numbers.empty() && !few)) {
    if (task == LabelKind::kAuto && sorted.size() <= kMostGuessedClasses)
      warn_of_stray_fractions(path, data);
    return {};
  }
  if (sorted.size() > kMostClasses) {
    throw InputError(fmt::format("{}: {} has more than {} classes; --label chooses the column",
                                 path, io::excerpt(data.label_name), kMostClasses));
  }
  if (task == LabelKind::kAuto &&
      sorted.size() > std::clamp<std::size_t>(data.labels.size() / 2, 2, kMostGuessedClasses) &&
      numbers.empty()) {
    bench::warn(fmt::format(
        "{}: the texts in {}, such as {}, make {} classes of {} rows. If they are amounts, save "
        "them as plain numbers; --task classification says that they are classes",
        path, io::excerpt(data.label_name), io::excerpt(data.labels[0]), sorted.size(),
        data.labels.size()));
  } else {
    warn_of_stray_classes(path, sorted, numbers.empty());
  }
  std::vector<std::string> classes;
  classes.reserve(sorted.size());
  for (const auto& entry : sorted) classes.push_back(entry.first.second);
  return classes;
}

}  // namespace zen2::training
