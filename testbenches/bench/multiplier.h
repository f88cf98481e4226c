#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include "zen2/firmware/jobs/layer_job.h"
#include "zen2/testbenches/bench/bench.h"
#include "zen2/testbenches/bench/product_error.h"

namespace zen2::bench {

// When weights stay prepared in the platform's RAM.
enum class Keep { kNever, kWhenRepeated, kAlways };

// Multiplies matrices of the host's, one after another, and knows weights again by their values.
// While it lives, whatever else is allocated on the bench must be freed between its calls.
class Multiplier {
 public:
  explicit Multiplier(Bench& bench) : bench_(bench) { forget(); }

  // For dense, finite operands. `y` lies as `x` does.
  platforms::Counters multiply(ConstView<float> w, ConstView<float> x, float* y, Keep keep);
  // The same for row-major float64. New weights take the path of `zen2sim gemm`. Repeated ones are
  // kept, if both operands suit float32.
  platforms::Counters multiply(ConstView<double> w, ConstView<double> x, double* y);

  // Call it when the calibration has changed.
  void forget();

 private:
  struct LoadedWeights {
    firmware::LayerJob job;
    const float* values;
    std::uint64_t bytes, last_use;
  };

  template <class T>
  LoadedWeights* kept(ConstView<T> w, Keep keep);
  template <class T>
  LoadedWeights new_layer(ConstView<T> w, bool kept);
  template <class T>
  platforms::Counters run(LoadedWeights& layer, ConstView<T> x, T* y);
  void make_room();

  Bench& bench_;
  std::optional<Bench::Scope> memory_;
  std::unordered_map<std::size_t, LoadedWeights> layers_;  // by a hash of the weights
  std::unordered_set<std::size_t> seen_once_;
  std::uint64_t uses_ = 0;
};

}  // namespace zen2::bench
