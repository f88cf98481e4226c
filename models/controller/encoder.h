#pragma once

#include <cstdint>

#include "zen2/models/controller/dma.h"
#include "zen2/models/controller/job.h"
#include "zen2/models/controller/tables.h"
#include "zen2/models/physics/design.h"
#include "zen2/models/physics/kernels.h"
#include "zen2/models/physics/random.h"

namespace zen2::models {

// Fetches operands and turns them into DAC codes. Unused rows and columns get the value 0.
class Encoder {
 public:
  Encoder(const AcceleratorConfig& config, const Tables& tables, Dma& dma);

  void begin_job(const Job& job);

  void fetch_weights(const Tile& tile);
  // [column][width], for the tile that was fetched last.
  const std::int32_t* weight_codes(int layer);
  // [symbol][rail][width], for `count` vectors from `first` of the lane's share. A dry run gets
  // kDrySample evenly spread vectors.
  kernels::DacCodes input_codes(const Tile& tile, const LaneShare& share, std::size_t first,
                                std::size_t count);

 private:
  const std::int32_t* encode_burst(const Tile& tile, int lane, std::size_t first_vector,
                                   std::size_t count, std::int32_t* codes);
  void encode_vectors(const Tile& tile, int lane, std::size_t first_vector, std::size_t count,
                      std::int32_t* codes);
  void encode_operands(int lane, std::size_t count, std::size_t columns, std::int32_t* codes);
  const std::int32_t* dry_input_codes(std::size_t columns);

  const AcceleratorConfig& config_;
  const Tables& tables_;
  Dma& dma_;
  const std::size_t n_;
  const std::size_t width_;
  const DacScale input_dac_;
  const Job* job_ = nullptr;
  // Every block of rows sees the same input codes, so the host works them out once. That is no
  // part of the modelled hardware, whose buffer is in traffic.h. Codes that fit 16 bits are kept
  // so, since reading them back is bound by the speed of memory.
  enum class Keep { kNothing, kNarrow, kWide } keep_ = Keep::kNothing;
  std::size_t dry_columns_ = 0;  // that input_codes_ holds a dry sample for
  std::vector<float> dry_stock_;
  Random dry_random_{0};
  Samples<float> weights_, inputs_;
  Samples<std::int32_t> weight_codes_, input_codes_;
  Samples<std::int16_t> narrow_codes_;
};

}  // namespace zen2::models
