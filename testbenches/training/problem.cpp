#include "zen2/testbenches/training/problem.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::training {
namespace {

constexpr float kTarget = 0.5F;

// A centre, and a scale that is 0 for a constant column.
std::pair<float, float> centre_and_scale(const std::vector<double>& values, Normalization kind) {
  const bench::Spread spread(values);
  if (static_cast<float>(spread.least) == static_cast<float>(spread.most)) return {spread.least, 0};
  if (kind == Normalization::kNone) return {0, 1};
  return {spread.mean, kind == Normalization::kStandard
                           ? spread.deviation
                           : std::max(spread.most - spread.mean, spread.mean - spread.least)};
}

}  // namespace

void make_xor(Problem& problem, std::uint64_t seed) {
  problem.name = "XOR";
  problem.coding = {{0, 0}, {1, 1}, {"x1", "x2"}, {"same signs", "opposite signs"}};
  models::Random random = bench::data_random(seed, kData);
  Samples& samples = problem.training;
  samples.count = 200;
  for (std::size_t i = 0; i < samples.count; ++i) {
    const bool upper[] = {i % 2 == 1, i / 2 % 2 == 1};
    for (const bool side : upper) {
      samples.inputs.push_back(
          std::clamp((side ? 0.5 : -0.5) + 0.2 * random.gaussian(), -1.0, 1.0));
    }
    samples.targets.push_back(upper[0] != upper[1] ? kTarget : -kTarget);
  }
}

Coding learn_coding(const io::Dataset& data, const std::vector<std::uint32_t>& rows,
                    Normalization kind, LabelKind task, const std::string& path) {
  Coding coding{{}, {}, data.feature_names, find_classes(data, task, path)};
  std::vector<double> values(rows.size());
  std::vector<std::string> constant;
  for (std::size_t column = 0; column < data.features.cols; ++column) {
    for (std::size_t i = 0; i < rows.size(); ++i) values[i] = data.features.at(rows[i], column);
    const auto [centre, scale] = centre_and_scale(values, kind);
    coding.feature_centres.push_back(centre);
    coding.feature_scales.push_back(scale);
    if (scale == 0) constant.push_back(io::excerpt(data.feature_names[column]));
  }
  if (constant.size() == data.features.cols) {
    throw InputError(path + ": every feature is constant in the training rows");
  }
  if (const std::size_t count = constant.size(); count > 0) {
    constant.resize(std::min<std::size_t>(count, 8));
    bench::warn(fmt::format("constant in the training rows, and so ignored: {}{}",
                            fmt::join(constant, ", "), count > constant.size() ? ", …" : ""));
  }
  if (coding.classes.empty()) {
    for (std::size_t i = 0; i < rows.size(); ++i) values[i] = data.label_values[rows[i]];
    const auto [centre, scale] = centre_and_scale(values, Normalization::kRange);
    coding.target_centre = centre;
    coding.target_scale = scale > 0 ? scale / kTarget : 1;
  }
  return coding;
}

void check_coding_fits(const Coding& coding, const io::Dataset& data, const std::string& path,
                       const std::string& network_path) {
  const auto fail = [&](const std::string& cause) {
    throw InputError(fmt::format("{} does not fit {}: {}", path, network_path, cause));
  };
  if (data.features.cols != coding.feature_names.size()) {
    fail(
        fmt::format("it has {} features, not {}", data.features.cols, coding.feature_names.size()));
  }
  for (std::size_t i = 0; i < data.features.cols; ++i) {
    const std::string& name = data.feature_names[i];
    const std::string& known = coding.feature_names[i];
    if (name != known && name.rfind("column ", 0) != 0 && known.rfind("column ", 0) != 0) {
      fail(fmt::format("feature {} is {}, not {}", i + 1, io::excerpt(name), io::excerpt(known)));
    }
  }
  if (coding.classes.empty() && data.label_values.empty()) fail("its labels are not numbers");
}

Samples encode(const io::Dataset& data, const std::vector<std::uint32_t>& rows,
               const Coding& coding, const std::string& path) {
  Samples samples{rows.size(), {}, {}};
  const auto checked = [&](double value, const std::string& column) {
    if (std::abs(value) < 1e6) return static_cast<float>(value);
    throw InputError(fmt::format("{}: {} has values too large to train on, even as normalised",
                                 path, io::excerpt(column)));
  };
  for (const std::uint32_t row : rows) {
    for (std::size_t i = 0; i < data.features.cols; ++i) {
      const double scale = coding.feature_scales[i];
      const double offset = data.features.at(row, i) - coding.feature_centres[i];
      samples.inputs.push_back(checked(scale == 0 ? 0 : offset / scale, data.feature_names[i]));
    }
    const std::vector<std::string>& classes = coding.classes;
    if (classes.empty()) {
      samples.targets.push_back(checked(
          (data.label_values[row] - coding.target_centre) / coding.target_scale, data.label_name));
      continue;
    }
    const std::size_t index =
        std::find(classes.begin(), classes.end(), class_name(data, row)) - classes.begin();
    if (index == classes.size()) {
      throw InputError(fmt::format("{}: the loaded network has no class {}", path,
                                   io::excerpt(data.labels[row])));
    }
    // Two classes share one output, as in the paper.
    for (std::size_t c = classes.size() == 2 ? 1 : 0; c < classes.size(); ++c) {
      samples.targets.push_back(c == index ? kTarget : -kTarget);
    }
  }
  return samples;
}

std::vector<std::uint32_t> shuffled(std::size_t count, std::uint64_t seed, std::uint64_t purpose) {
  std::vector<std::uint32_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  models::Random random = bench::data_random(seed, purpose);
  for (std::size_t i = count; i > 1; --i) std::swap(order[i - 1], order[random.bits() % i]);
  return order;
}

}  // namespace zen2::training
