#include "zen2/models/controller/traffic.h"

namespace zen2::models {

Traffic tile_traffic(const Job& job, const Tile& tile, double buffer_capacity_bytes) {
  constexpr std::uint64_t kElement = sizeof(float);
  const regs::Descriptor& d = job.descriptor;
  const std::uint64_t rows = job.row_count(tile);
  const std::uint64_t columns = job.column_count(tile);
  const std::uint64_t vector_bytes = kElement * (job.has(regs::flags::kRaw) ? kRails : 1);
  const std::uint64_t distinct_vectors = d.input_vector_stride == 0 ? 1 : d.vectors;
  const std::uint64_t input_bytes = distinct_vectors * columns * vector_bytes;
  const std::uint64_t sum_bytes = job.holds_sums() ? d.vectors * rows * kElement : 0;

  const auto capacity = static_cast<std::uint64_t>(std::min(buffer_capacity_bytes, 0x1p62));
  const std::uint64_t held_sum_bytes = std::min(sum_bytes, capacity);
  const std::uint64_t held_input_bytes = std::min(input_bytes, capacity - held_sum_bytes);
  const std::uint64_t spilled_bytes = sum_bytes - held_sum_bytes;
  const std::uint64_t all_sum_bytes = sum_bytes / rows * job.rows.size();
  const std::uint64_t inputs_so_far =
      distinct_vectors * (job.first_column(tile) + columns) * vector_bytes;
  const bool resident = tile.a > 0 && all_sum_bytes + inputs_so_far <= capacity;
  // A repeat finds in the buffer as much of the inputs as it has room for.
  const bool again = tile.repeat > 0;
  const std::uint64_t fetched_bytes = resident ? 0 : input_bytes - (again ? held_input_bytes : 0);
  const int sum_passes = (job.starts_sums(tile) ? 0 : 1) + (job.completes_sums(tile) ? 0 : 1);

  Traffic traffic{};
  if (!job.has(regs::flags::kKeepWeights)) traffic.weight_bytes = rows * columns * kElement;
  traffic.operand_bytes = fetched_bytes + sum_passes * spilled_bytes;
  if (d.weight_scales != 0 && !again) traffic.operand_bytes += rows * kElement;
  if (d.input_scales != 0 && !again) traffic.operand_bytes += d.vectors * kElement;
  if (job.completes_sums(tile)) {
    traffic.operand_bytes += (job.has(regs::flags::kAverage) ? 1 : d.vectors) * rows * kElement;
  }
  const std::uint64_t input_passes = (resident || again ? 0 : 1) + d.vectors / distinct_vectors;
  traffic.buffer_bytes = input_passes * held_input_bytes + sum_passes * held_sum_bytes;
  return traffic;
}

}  // namespace zen2::models
