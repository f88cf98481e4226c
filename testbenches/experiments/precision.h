#pragma once

#include <cstdint>
#include <vector>

#include "zen2/testbenches/bench/bench.h"
#include "zen2/testbenches/bench/metrics.h"

// The measurements behind Fig. 3, on uniform operands that are driven unscaled.

namespace zen2::experiments {

inline constexpr std::uint32_t kSetSize = 1000;
inline constexpr std::uint32_t kRepeats = 5;
inline constexpr std::uint32_t kCycles = 60;
inline constexpr std::uint32_t kCycleInputs = 64;

struct ProductErrors {
  bench::ErrorMeter all;
  std::vector<std::vector<double>> set_enob;  // [channel][set]
  std::vector<float> best_set;
  std::vector<float> sample;  // spread over all sets, for a histogram
};

struct CycleEnobs {
  std::vector<double> products, macs;  // [cycle]
};

class Protocol {
 public:
  // `rows` × `columns` is the shape of a tile.
  Protocol(bench::Bench& bench, std::uint32_t rows, std::uint32_t columns, std::uint64_t seed);

  ProductErrors products();
  std::vector<double> mac_enobs(std::uint32_t size);  // [run]
  CycleEnobs cycles();

  const platforms::Counters& counters() const { return counters_; }

 private:
  // Products w × x in one column, with the other cells at 0 and the other inputs at 0. `w` is
  // [product][row]. Returns the errors, laid out alike.
  std::vector<float> column_errors(std::uint32_t column, const std::vector<float>& w,
                                   const std::vector<float>& x);
  double mac_enob(const std::vector<float>& w, const std::vector<float>& x, std::uint32_t size);
  std::vector<float> uniform(std::size_t count);

  bench::Bench& bench_;
  std::uint32_t rows_, columns_;
  models::Random random_;
  platforms::Counters counters_;
};

}  // namespace zen2::experiments
