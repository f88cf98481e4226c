#pragma once

#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/training/classes.h"
#include "zen2/testbenches/training/network.h"

namespace zen2::training {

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

// Of a seed's random numbers.
enum Purpose { kData, kWeights, kSplit };
enum class Normalization { kRange, kStandard, kNone };

// The paper does not state its clusters; these are assumed.
void make_xor(Problem& problem, std::uint64_t seed);

// From the training rows alone, so that nothing leaks from those held out. These three throw
// InputError, which names `path`.
Coding learn_coding(const io::Dataset& data, const std::vector<std::uint32_t>& rows,
                    Normalization kind, LabelKind task, const std::string& path);
void check_coding_fits(const Coding& coding, const io::Dataset& data, const std::string& path,
                       const std::string& network_path);
Samples encode(const io::Dataset& data, const std::vector<std::uint32_t>& rows,
               const Coding& coding, const std::string& path);

// A seeded permutation of 0 to count − 1.
std::vector<std::uint32_t> shuffled(std::size_t count, std::uint64_t seed, std::uint64_t purpose);

}  // namespace zen2::training
