#pragma once

#include <cmath>
#include <cstdint>

// Random numbers as functions of a key and an index. Nothing depends on the order of the calls
// or on the standard library, so a seed gives the same chip and noise everywhere.

namespace zen2::models {

inline constexpr double kPi = 3.14159265358979323846;

// Element `index` of the SplitMix64 sequence that starts at `key` (Steele, Lea and Flood, 2014).
constexpr std::uint64_t random_bits(std::uint64_t key, std::uint64_t index) {
  std::uint64_t z = key + (index + 1) * 0x9E3779B97F4A7C15ULL;
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
  return z ^ (z >> 31);
}

class Random {
 public:
  explicit Random(std::uint64_t key) : key_(key) {}

  // In (0, 1).
  double uniform() { return (static_cast<double>(bits() >> 12) + 0.5) * 0x1p-52; }
  // In (−1, 1).
  double signed_uniform() { return 2 * uniform() - 1; }
  double gaussian() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * kPi * uniform());
  }
  std::uint64_t bits() { return random_bits(key_, index_++); }

 private:
  std::uint64_t key_;
  std::uint64_t index_ = 0;
};

}  // namespace zen2::models
