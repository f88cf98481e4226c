#pragma once

#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/cli/arguments.h"
#include "zen2/testbenches/commands/train/network.h"

namespace zen2::commands::train {

// How a file's values become a network's: (value − centre) / scale.
struct Coding {
  std::vector<float> feature_centres, feature_scales;
  std::vector<std::string> feature_names;
  std::vector<std::string> classes;  // empty for regression
  float target_centre = 0;
  float target_scale = 1;
};

// Which rows are held out: the last `share` of the order that `seed` draws.
struct Split {
  static constexpr double kLargestShare = 0.9;

  std::uint64_t seed = 0;
  double share = 0.2;
};

// Where a training stands, so that a loaded network goes on with the shuffles that were to come.
struct Progress {
  std::uint64_t seed = 0;
  std::uint64_t epochs = 0;
};

struct Problem {
  std::string name;
  Coding coding;
  std::optional<Split> split;  // none for XOR
  Samples training, held_out;
  Network start;
  Progress progress;  // at the start
  Schedule schedule;

  bool classifies() const { return !coding.classes.empty(); }
  // The held-out samples, if there are any.
  const Samples& scored() const { return held_out.count > 0 ? held_out : training; }
};

// XOR, or the file of --data, with the network and the schedule that the options ask for.
Problem make_problem(const cli::Arguments& arguments, std::uint64_t seed);

// A seeded permutation of 0 to count − 1.
std::vector<std::uint32_t> shuffled(std::size_t count, std::uint64_t seed, std::uint64_t purpose);

}  // namespace zen2::commands::train
