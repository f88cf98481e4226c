#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/bench/chip_under_test.h"
#include "zen2/testbenches/bench/multiplier.h"
#include "zen2/testbenches/bench/settings.h"
#include "zen2/testbenches/python/options.h"

namespace zen2::python {

// Products of one shape whose operands follow each other in a block of memory: all W, all X, all Y.
struct Products {
  std::uint32_t count, rows, inner, vectors;
};

// What stands behind one zen2sim.Chip, in a worker process of its own. Bad input throws InputError.
class Simulation {
 public:
  Simulation(const std::string& platform, const std::vector<bench::Assignment>& settings,
             const Options& options);

  // As JSON: the settings as values and as text, the tile's shape, whether it is calibrated, and
  // whether weights are prepared on statistics.
  std::string describe();

  // All is row-major float64.
  void multiply(const Products& products, double* memory);
  // All is float32, and X and Y are column-major.
  void multiply(const Products& products, float* memory, bool w_by_column, bench::Keep keep);

  bench::Bench& bench() { return chip_.bench(); }

  // Returns the duration in seconds.
  double wait(const std::string& duration);
  // Returns the calibration's own counters, as JSON.
  std::string recalibrate(bool full);
  void save_calibration(const std::string& path);
  void load_calibration(const std::string& path);
  void finish() { chip_.finish(); }

  platforms::Counters counters;

 private:
  template <class T, class Multiply>
  void for_each(const Products& products, T* memory, Multiply multiply);

  std::vector<std::string> inputs_;  // the files that were read
  bench::ChipUnderTest chip_;
  std::optional<bench::Multiplier> multiplier_;
  bool warned_of_level_ = false;
};

}  // namespace zen2::python
