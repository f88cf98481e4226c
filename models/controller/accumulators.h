#pragma once

#include <cstdint>
#include <vector>

#include "zen2/models/controller/dma.h"
#include "zen2/models/controller/equalizer.h"
#include "zen2/models/controller/job.h"
#include "zen2/models/controller/tables.h"

namespace zen2::models {

// Turns ADC codes into partial sums (S46) and writes finished sums to memory.
class Accumulators {
 public:
  Accumulators(const AcceleratorConfig& config, const Tables& tables, Dma& dma);

  void begin_tile(const Job& job, const Tile& tile);
  // Takes [symbol][width] codes for `count` vectors from `first` of the lane's share, and returns
  // how many were clipped.
  std::size_t add(const LaneShare& share, std::size_t first, std::size_t count,
                  const std::int32_t* codes);
  void end_tile();
  Equalizer& equalizer() { return equalizer_; }

 private:
  void write_vectors(std::size_t first_vector, std::size_t count, float* sums);

  const Tables& tables_;
  Dma& dma_;
  const std::size_t width_;
  const std::int32_t max_code_;
  const Job* job_ = nullptr;
  Tile tile_{};
  Samples<float> scale_, offset_;  // [lane][width]
  Equalizer equalizer_;
  Samples<float> row_factors_, vector_factors_, sums_;
  std::vector<double> totals_;  // [width], for an average
};

}  // namespace zen2::models
