#include "zen2/models/controller/tile_engine.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/soc/register_file.h"

namespace zen2::models {

TileEngine::TileEngine(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
                       Dma& dma, int code_max)
    : sc_module(name),
      config_(config),
      dma_(dma),
      size_(config.core.size),
      code_max_(code_max),
      cores_(config.core.count) {}

void TileEngine::describe(RegisterFile& registers) const {
  namespace reg = regs::accelerator;
  registers.word(reg::kFeatures) |=
      reg::features::kPlain | (code_max_ > 0 ? reg::features::kIntegers : 0);
  registers.word(reg::kInputCodeMin) = -code_max_;
  registers.word(reg::kInputCodeMax) = registers.word(reg::kWeightCodeMax) = code_max_;
  // A range that no sum exceeds.
  registers.word(reg::kAdcCodeMax) = size_;
  registers.set_real(reg::kCodesPerProduct, 1);
}

bool TileEngine::accepts(const regs::Descriptor& descriptor) const {
  constexpr auto kOfLight = regs::flags::kRaw | regs::flags::kEqualize | regs::flags::kUnbias;
  if (descriptor.readout != regs::Readout::kDifference || (descriptor.flags & kOfLight) != 0)
    return false;
  // Only an engine of integers has whole sums.
  return code_max_ > 0 || Engine::accepts(descriptor);
}

PerPart TileEngine::static_power_w() const {
  PerPart power_w;
  power_w[Part::kArray] = config_.all_layers() * prices_.static_w;
  return power_w;
}

void TileEngine::to_codes(float* values, std::size_t count) const {
  // Leaves no fraction in a sum, and ties go to the even side.
  const float rounder = code_max_ > 0 ? 0x1.8p23F : 0, steps = std::max(code_max_, 1);
  for (std::size_t i = 0; i < count; ++i) {
    const float above = values[i] > -1 ? values[i] : -1;  // NaN too
    values[i] = (above < 1 ? above : 1) * steps + rounder - rounder;
  }
}

float TileEngine::to_result(const Job& job, double sum) const {
  if (code_max_ == 0) return static_cast<float>(sum);
  const regs::Descriptor& d = job.descriptor;
  if (std::abs(sum) >= 0x1p31 && d.weight_scales == 0 && d.input_scales == 0)
    sum -= 0x1p32 * std::floor(sum / 0x1p32 + 0.5);
  return static_cast<float>(job.has(regs::flags::kWholeSums) ? sum : sum / code_max_ / code_max_);
}

void TileEngine::count(std::size_t loads, std::size_t vectors, std::size_t macs) {
  activity_.events[Event::kTileLoad] += loads;
  activity_.events[Event::kSymbol] += vectors;
  add_energy(loads * prices_.load_j + vectors * prices_.vector_j + macs * prices_.mac_j);
}

void TileEngine::begin(int core, const Job& job, const JobSettings& /*settings*/,
                       const sc_core::sc_time& /*delay*/) {
  cores_[core].job = &job;
}

void TileEngine::fetch(int core, const Tile& tile) {
  const Job& job = *cores_[core].job;
  if (job.has(regs::flags::kDryRun)) return;
  std::vector<float>& weights = cores_[core].weights;
  weights.assign(size_ * size_, 0);
  Operands(job, tile.batch, dma_)
      .read_weights({job.first_row(tile), job.row_count(tile)},
                    {job.first_column(tile), job.column_count(tile)}, weights.data(), size_);
  to_codes(weights.data(), weights.size());
  if (!job.negates(tile)) return;
  for (float& weight : weights) weight = -weight;
}

void TileEngine::send(int /*core*/, const sc_core::sc_time& /*delay*/) {}

void TileEngine::commit(int core, double /*since_last_commit_s*/, const sc_core::sc_time& delay) {
  const Job& job = *cores_[core].job;
  count(job.layers, 0, 0);
  for (int i = 0; i < job.layers && !job.has(regs::flags::kDryRun); ++i)
    load(job.first_layer + i, cores_[core].weights.data(), delay);
}

// The whole stream goes with its first burst, so that a pipeline need not be drained between them.
void TileEngine::stream(int core, const Burst& burst, const sc_core::sc_time& delay) {
  if (burst.first > 0) return;
  const Job& job = *cores_[core].job;
  const Tile& tile = burst.tile;
  const std::size_t vectors = job.descriptor.vectors;
  count(0, vectors, vectors * job.row_count(tile) * job.column_count(tile));
  if (job.has(regs::flags::kDryRun)) return;
  for (const LaneShare& share : job.shares) {
    const Span some{share.first_vector, share.vectors};
    inputs_.assign(some.count * size_, 0);
    sums_.resize(inputs_.size());
    Operands(job, tile.batch, dma_)
        .read_inputs(some, {job.first_column(tile), job.column_count(tile)}, inputs_.data(), size_);
    if (dma_.failed()) return;
    to_codes(inputs_.data(), inputs_.size());
    stream_vectors(share.lane, some.count, inputs_.data(), sums_.data(), delay);
    stream_tap.publish({share.lane, some.count, inputs_.data(), sums_.data()}, delay);
    add_sums(cores_[core], tile, some);
  }
  if (job.completes_sums(tile)) write_results(cores_[core], tile);
}

void TileEngine::add_sums(Core& core, const Tile& tile, Span vectors) {
  const Job& job = *core.job;
  const Operands operands(job, tile.batch, dma_);
  const std::size_t block = job.descriptor.vectors * size_, rows = job.row_count(tile);
  core.totals.resize(job.open_blocks() * block);
  row_factors_.assign(rows, 1);
  vector_factors_.assign(vectors.count, 1);
  operands.read_row_factors(tile.b, {job.first_row(tile), rows}, row_factors_.data());
  operands.read_vector_factors(tile.b, vectors, vector_factors_.data());
  double* totals = &core.totals[job.open_block(tile) * block + vectors.first * size_];
  if (job.starts_sums(tile)) std::fill_n(totals, vectors.count * size_, 0.0);
  for (std::size_t v = 0; v < vectors.count; ++v, totals += size_) {
    const double factor = (job.negates(tile) ? -1.0 : 1.0) * vector_factors_[v] / job.repeats;
    for (std::size_t row = 0; row < rows; ++row)
      totals[row] += factor * row_factors_[row] * sums_[v * size_ + row];
  }
}

void TileEngine::write_results(const Core& core, const Tile& tile) {
  const Job& job = *core.job;
  const std::size_t vectors = job.descriptor.vectors;
  const double* totals = &core.totals[job.open_block(tile) * vectors * size_];
  const bool averages = job.has(regs::flags::kAverage);
  sums_.assign(vectors * size_, 0);
  for (std::size_t i = 0; i < sums_.size(); ++i)
    sums_[averages ? i % size_ : i] += to_result(job, totals[i]) / (averages ? vectors : 1);
  Operands(job, tile.batch, dma_)
      .write_results({0, averages ? 1 : vectors}, {job.first_row(tile), job.row_count(tile)},
                     sums_.data(), size_);
}

}  // namespace zen2::models
