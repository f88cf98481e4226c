#include "zen2/models/engines/digital/systolic_array.h"

#include <algorithm>

#include "zen2/models/blas/product.h"

namespace zen2::models {
namespace {

using firmware::column_major;

// Sums of so many products of 8 bits stay below 2²⁴, so float32 holds them exactly.
constexpr std::size_t kExactColumns = 1024;
constexpr std::size_t kBlockVectors = 512, kBlockRows = 512, kCachedRows = 128, kFewVectors = 16;

}  // namespace

SystolicArray::SystolicArray(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
                             Dma& dma)
    : TileEngine(name, config, dma, (1 << (config.digital.bits - 1)) - 1),
      tiles_(config.all_layers(), std::vector<float>(size_ * size_)) {
  const DigitalConfig& digital = config.digital;
  const double cells = size_ * size_, width = digital.bits / 8.0;
  // Two triangles of registers stagger the inputs, and line the sums up again.
  const double stages = cells + size_ * (size_ - 1) / 2.0;
  prices_.load_j =
      cells * digital.bits * (config.weights.double_buffer ? 2 : 1) * digital.register_energy_j;
  prices_.vector_j = stages * (digital.bits + kSumBits) * digital.register_energy_j;
  prices_.mac_j = digital.multiply_energy_j * width * width + digital.add_energy_j;
  prices_.static_w = cells * digital.cell_static_power_w;
}

// A tile enters at a line in each cycle. A second set of registers changes over with the wave of
// the first vector, so nothing has to drain.
Engine::Timing SystolicArray::timing() const {
  const double cycle_s = 1 / config_.core.symbol_rate_baud;
  return {size_ * cycle_s, 0, (2 * size_ - 2) * cycle_s, !config_.weights.double_buffer};
}

void SystolicArray::load(int layer, const float* weights, const sc_core::sc_time& /*delay*/) {
  std::copy_n(weights, size_ * size_, tiles_[layer].begin());
}

void SystolicArray::stream_vectors(int layer, std::size_t vectors, const float* inputs, float* sums,
                                   const sc_core::sc_time& /*delay*/) {
  blas::multiply(column_major(tiles_[layer].data(), size_, size_),
                 column_major(inputs, size_, vectors), column_major(sums, size_, vectors));
}

// A job of one tile leaves it loaded for the next, so that takes the steps.
bool SystolicArray::takes_whole(const Job& job) const {
  namespace flags = regs::flags;
  return job.descriptor.weight_scales == 0 && job.descriptor.input_scales == 0 &&
         job.has(flags::kWholeSums) && job.row_tiles * job.inner_tiles > 1 &&
         !job.has(flags::kAverage | flags::kDryRun) && !stream_tap.watched();
}

bool SystolicArray::multiply(int core, const Job& job, const JobSettings& /*settings*/,
                             const Pause& pause) {
  const regs::Descriptor& d = job.descriptor;
  const std::size_t most_rows = d.vectors < kFewVectors ? kCachedRows : kBlockRows;
  // The tiles of cores that take turns lie apart.
  const std::size_t tiles =
      job.cores > 1 ? 1 : std::max<std::size_t>(most_rows / job.rows.size(), 1);
  for (std::size_t batch = 0; batch < d.batches; ++batch) {
    for (std::size_t a = job.first_a + core; a < job.end_a; a += tiles * job.cores) {
      const std::size_t end = std::min(a + tiles, job.end_a), first = a * job.rows.size();
      const Span rows{first, std::min<std::size_t>(end * job.rows.size(), d.rows) - first};
      const std::size_t loads = (end - a) * job.inner_tiles, macs = rows.count * d.inner;
      count(loads * job.layers, loads * d.vectors * job.repeats, macs * d.vectors * job.repeats);
      for (std::size_t vector = 0; vector < d.vectors; vector += kBlockVectors) {
        const Span vectors{vector, std::min(kBlockVectors, d.vectors - vector)};
        multiply_block(job, Operands(job, batch, dma_), rows, vectors);
        if (!pause(macs * vectors.count)) return false;
      }
    }
  }
  return true;
}

void SystolicArray::multiply_block(const Job& job, const Operands& operands, Span rows,
                                   Span vectors) {
  const std::size_t inner = job.descriptor.inner;
  y_.resize(rows.count * vectors.count);
  totals_.assign(y_.size(), 0);
  for (std::size_t first = 0; first < inner; first += kExactColumns) {
    const Span columns{first, std::min(kExactColumns, inner - first)};
    const std::size_t w_size = rows.count * columns.count, x_size = vectors.count * columns.count;
    w_.resize(std::max(w_.size(), w_size));
    x_.resize(std::max(x_.size(), x_size));
    operands.read_weights(rows, columns, w_.data(), rows.count);
    operands.read_inputs_by_column(vectors, columns, x_.data(), vectors.count);
    to_codes(w_.data(), w_size);
    to_codes(x_.data(), x_size);
    blas::multiply(column_major(w_.data(), rows.count, columns.count),
                   firmware::row_major(x_.data(), columns.count, vectors.count),
                   column_major(y_.data(), rows.count, vectors.count));
    for (std::size_t i = 0; i < y_.size(); ++i) totals_[i] += y_[i];
  }
  for (std::size_t i = 0; i < y_.size(); ++i) y_[i] = to_result(job, totals_[i]);
  operands.write_results(vectors, rows, y_.data(), rows.count);
}

}  // namespace zen2::models
