#include "zen2/firmware/gemm/product.h"

#include <algorithm>
#include <cmath>

#include "zen2/firmware/arithmetic/panels.h"
#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/driver/vector_unit.h"
#include "zen2/firmware/gemm/mapping.h"
#include "zen2/firmware/gemm/ranging.h"
#include "zen2/firmware/gemm/reshaping.h"
#include "zen2/firmware/regmap/traffic.h"

namespace zen2::firmware {
namespace {

using regs::blocks_of;

// A direction costs as many digital MACs as one more line would cost the core. With fewer lines,
// or a shorter inner dimension, the core would have little left to do.
constexpr std::uint32_t kFewestForMean = 8;
// A part costs a few register accesses, a descriptor and a drained pipeline. On the CPU, fewer
// elements would not win that back.
constexpr std::uint64_t kFewestElementsInPart = 1 << 13;
// The same for a vector unit, whose speed is known.
constexpr float kPartCostS = 100e-9F, kOperationsForElement = 3;
constexpr std::uint32_t kMostParts = 8;

std::uint64_t bytes_of(const Condition& condition) {
  const Conditioned& out = condition.out;
  const std::uint64_t pieces =
      condition.fit.piece > 0 ? blocks_of(out.inner, condition.fit.piece) : 0;
  return out.packed_bytes() +
         out.lines * (sizeof(double) + sizeof(float) * (pieces + condition.basis.terms));
}

// Conditions its lines up to `end`, unless that is done. `first` counts those that are.
Status post_up_to(Context& context, Condition& condition, std::uint32_t end) {
  end = std::min(panel_count(end) * kPanelLines, condition.out.lines);
  if (end <= condition.first) return Status::kOk;
  condition.count = end - condition.first;
  const Status status = post(context, condition);
  condition.first = end;
  return status;
}

Condition done(const Conditioned& values) {
  Condition condition{};
  condition.out = values;
  condition.first = values.lines;
  return condition;
}

}  // namespace

Fit fit_for(const Conditioning& conditioning, Scaling scaling, std::uint32_t inner,
            std::uint32_t tile_columns) {
  const std::uint32_t piece = std::clamp(tile_columns, 1U, inner);
  if (conditioning.range && reshapes(conditioning, inner)) return {piece, fitted_rms(piece)};
  return {scaling == Scaling::kTile && piece < inner ? piece : 0, 1, scaling == Scaling::kTensor};
}

Condition plan_condition(Context& context, const Lines& source, std::uint32_t first_line,
                         std::uint32_t count, const Basis& basis, const Fit& fit, bool packed) {
  Condition condition{source, basis, fit, {}, static_cast<std::int32_t>(first_line), 0, count, 0};
  Conditioned& out = condition.out;
  out.lines = count;
  out.inner = source.layout.inner();
  out.band = packed ? std::min(kPanelLines, count) : count;
  if (packed) out.value_bytes = context.driver.sheet().operand_bits / 8;
  out.values = take_room<char>(context, out.packed_bytes());
  out.line_scales = take_room<double>(context, count);
  if (fit.piece > 0)
    out.tile_scales =
        take_room<float>(context, std::size_t{count} * blocks_of(out.inner, fit.piece));
  if (basis.terms > 0) out.terms = take_room<float>(context, std::size_t{count} * basis.terms);
  return condition;
}

Status post_survey(Context& context, const Lines& w, const Lines& x, Basis& w_basis,
                   Basis& x_basis) {
  const std::uint32_t inner = w.layout.inner();
  const Conditioning conditioning =
      reshapes(context.conditioning, inner) ? context.conditioning : Conditioning{};
  const auto means = [&](const Lines& lines) {
    return conditioning.means && std::min(lines.layout.lines(), inner) >= kFewestForMean ? 1U : 0U;
  };
  x_basis = {};
  x_basis.rotated = conditioning.rotation;
  x_basis.terms = means(x) + means(w);
  if (x_basis.terms > 0)
    x_basis.directions = take_room<float>(context, std::size_t{x_basis.terms} * inner);
  w_basis = x_basis;
  x_basis.end_taken = w_basis.first_taken = means(x);
  w_basis.end_taken = w_basis.terms;
  if (conditioning.balance) {
    w_basis.factors = take_room<float>(context, inner);
    x_basis.factors = take_room<float>(context, inner);
  }
  if (context.arena.exhausted()) return Status::kOutOfMemory;
  if (x_basis.terms == 0 && !conditioning.balance) return Status::kOk;
  return post(context, Survey{w, x, w_basis, x_basis});
}

Conditioned conditioned(const Context& context, const Operand& operand) {
  const auto address = [&](const void* data) {
    return data != nullptr ? context.hal.bus_address(data) : 0;
  };
  const MatrixView<const float>& values = operand.values;
  Conditioned side{address(values.data),
                   address(operand.line_scales),
                   address(operand.tile_scales),
                   0,
                   values.rows,
                   values.cols};
  side.line_stride = values.row_stride;
  side.element_stride = values.col_stride;
  return side;
}

// One descriptor's work.
struct Products::Job {
  Condition w, x;
  Results y;
  Gain gain;
  std::uint32_t terms = 0, flags = 0;
  std::uint64_t offsets = 0;
  std::uint64_t local_bytes = 0;
};

Status Products::post(const PreparedWeights& w, const Lines& x, const Results& y) {
  return in_blocks(w.values.lines, x, y, [&](Job& job, std::uint32_t first, std::uint32_t count) {
    job.w = done(w.values);
    job.x = plan_condition(context_, x, first, count, w.input_basis, w.fit, true);
    job.terms = w.input_basis.terms;
    job.offsets = w.offsets;
    const std::uint32_t inner = w.values.inner;
    if (w.fit.most_rms < 1) {
      job.gain = fitted_gain(context_, inner);
    } else if (w.input_rms > 0) {
      job.gain = gain_for_rms(context_, inner, w.rms * w.input_rms);
    } else {
      job.gain = gain_to_measure(context_, inner, w.rms);
      if (job.gain.for_unit_rms > 0) job.x.rms = take_room<float>(context_, 1);
    }
    if (w.input_rms > 0) job.gain = job.gain.fixed_for(context_.driver, w.largest_sum);
    return Status::kOk;
  });
}

Status Products::post(const Lines& w, const Lines& x, const Results& y, Scaling scaling) {
  const std::uint32_t rows = w.layout.lines(), inner = w.layout.inner();
  const Fit fit = fit_for(context_.conditioning, scaling, inner, context_.driver.tile_columns());
  return in_blocks(rows, x, y, [&](Job& job, std::uint32_t first, std::uint32_t count) {
    Basis w_basis, x_basis;
    ZEN2_TRY(post_survey(context_, w, x, w_basis, x_basis));
    job.w = plan_condition(context_, w, 0, rows, w_basis, fit, true);
    job.x = plan_condition(context_, x, first, count, x_basis, fit, true);
    job.terms = x_basis.terms;
    job.gain =
        fit.most_rms < 1 ? fitted_gain(context_, inner) : gain_to_measure(context_, inner, 1);
    if (job.gain.for_unit_rms > 0) {
      job.w.rms = take_room<float>(context_, 1);
      job.x.rms = take_room<float>(context_, 1);
    }
    return Status::kOk;
  });
}

Status Products::post(const Operand& w, const Operand& x, const Results& y, std::uint32_t flags) {
  Job job{done(conditioned(context_, w)),
          done(conditioned(context_, x)),
          y,
          gain_for_rms(context_, w.values.cols, w.rms * x.rms),
          0,
          flags};
  return run(job);
}

template <class Prepare>
Status Products::in_blocks(std::uint32_t rows, const Lines& x, const Results& y, Prepare prepare) {
  Arena& arena = context_.arena;
  const std::uint32_t vectors = x.layout.lines(), most = block_vectors(rows, x);
  const bool overlaps = context_.vector_unit != nullptr;
  for (std::uint32_t first = 0; first < vectors; first += most) {
    // A block's operands last until the next block has started.
    const Arena::Scope scope(arena);
    const std::size_t half = overlaps ? arena.free_bytes() / 2 : 0;
    if (upper_half_) arena.take<char>(half);
    Job job{};
    job.y = y;
    job.y.address += sizeof(float) * first * std::uint64_t{y.vector_stride};
    ZEN2_TRY(prepare(job, first, std::min(most, vectors - first)));
    if (arena.exhausted() || (!upper_half_ && arena.free_bytes() < half))
      return Status::kOutOfMemory;
    upper_half_ = overlaps && !upper_half_;
    ZEN2_TRY(run(job));
    if (!overlaps) ZEN2_TRY(close());
  }
  return Status::kOk;
}

double Products::free_bytes() const {
  return std::max<double>(
      std::min(context_.driver.sheet().buffer_bytes, 0x1p61F) - 1.0 * taken_bytes_, 0);
}

// Windows that are conditioned all at once may spill into DRAM, as a copy of the patches. Blocks
// of them stay in the buffer, but each loads the tiles again. This takes the faster way.
std::uint32_t Products::block_vectors(std::uint32_t rows, const Lines& x) const {
  const DataSheet& sheet = context_.driver.sheet();
  const std::uint32_t vectors = std::min(x.layout.lines(), sheet.max_vectors),
                      inner = x.layout.inner();
  if (context_.vector_unit == nullptr || x.layout.is_matrix()) return sheet.max_vectors;
  const double operand_bytes =
      inner * (sheet.operand_bits / 8.0 + 4.0 / std::max(context_.driver.tile_columns(), 1U)) + 80;
  const double sum_bytes = 4.0 * sheet.cores * context_.driver.tile_rows();
  const double fitting = std::floor(free_bytes() / (2 * operand_bytes + sum_bytes));
  if (fitting < 1 || vectors * (operand_bytes + sum_bytes) <= free_bytes())
    return sheet.max_vectors;
  const std::uint32_t blocks = blocks_of(vectors, static_cast<std::uint32_t>(fitting));
  const auto predicted = [&](std::uint32_t count, bool local) {
    Job job{};
    job.w.out = {1, 1, 1, 0, rows, inner, 1};
    job.x.out = {1, 1, 1, 0, count, inner, 1};
    job.x.out.in_buffer = local;
    const auto taken =
        static_cast<std::uint64_t>(taken_bytes_ + (local ? 2 * count * operand_bytes : 0));
    return predicted_s(context_, describe(job), taken);
  };
  const std::uint32_t each = blocks_of(vectors, blocks);
  const double spilling_s =
      predicted(vectors, false) + vectors * operand_bytes / sheet.memory_bytes_per_s;
  return blocks * predicted(each, true) <= spilling_s ? each : sheet.max_vectors;
}

// Conditioned operands go to the buffer if they fit beside the partial sums, and else to DRAM.
void Products::place_in_buffer(Job& job) const {
  if (context_.vector_unit == nullptr && !context_.scheduling.keep_activations) return;
  const double sum_bytes =
      4.0 * context_.driver.sheet().cores * context_.driver.tile_rows() * job.x.out.lines;
  const double room =
      free_bytes() - std::min(sum_bytes, free_bytes() / 2) - (running_ ? pending_bytes_ : 0);
  for (Condition* side : {&job.x, &job.w}) {
    if (side->first > 0 || job.local_bytes + bytes_of(*side) > room) continue;
    side->out.in_buffer = true;
    job.local_bytes += bytes_of(*side);
  }
}

regs::Descriptor Products::describe(const Job& job) const {
  namespace flags = regs::flags;
  const Conditioned &w = job.w.out, &x = job.x.out;
  const auto flag = [](bool holds, std::uint32_t bit) { return holds ? bit : 0; };
  regs::Descriptor d{};
  d.operation = regs::Operation::kMultiply;
  d.rows = w.lines;
  d.inner = w.inner;
  d.vectors = x.lines;
  d.batches = 1;
  d.weights = w.values;
  d.weight_scales = w.tile_scales;
  d.weight_row_stride = w.band > 0 ? 1 : w.line_stride;
  d.weight_column_stride = w.band > 0 ? w.band : w.element_stride;
  d.inputs = x.values;
  d.input_scales = x.tile_scales;
  d.input_vector_stride = x.band > 0 ? 1 : x.line_stride;
  d.input_element_stride = x.band > 0 ? x.band : x.element_stride;
  d.outputs = job.y.address;
  d.output_element_stride = job.y.row_stride;
  d.output_vector_stride = job.y.vector_stride;
  // The sums reach a vector unit through the buffer, wherever it then writes them.
  d.flags =
      job.flags | flag(context_.conditioning.offsets, flags::kUnbias) |
      flag(context_.driver.sheet().integers, flags::kWholeSums) |
      flag(context_.dry, flags::kDryRun) | flag(w.band > 0, flags::kPackedWeights) |
      flag(x.band > 0, flags::kPackedInputs) | flag(w.in_buffer, flags::kLocalWeights) |
      flag(x.in_buffer, flags::kLocalInputs) |
      flag(job.y.in_buffer || context_.vector_unit != nullptr, flags::kLocalOutputs) |
      flag(context_.driver.sheet().operand_bits < 32 && !is_laid_out(job.flags), flags::kNarrow);
  return d;
}

// Parts are cut from the operand in the cells, so no tile is loaded twice.
std::uint32_t Products::part_count(const Job& job, const regs::Descriptor& d) const {
  const bool exchanged = (d.flags & regs::flags::kExchange) != 0;
  const Condition& cells = exchanged ? job.x : job.w;
  const std::uint64_t elements =
      std::uint64_t{d.rows} * d.vectors + std::uint64_t{cells.out.lines - cells.first} * d.inner;
  if (context_.vector_unit == nullptr)
    return std::min<std::uint64_t>(context_.driver.sheet().queue_depth,
                                   elements / kFewestElementsInPart);
  // One part's work stays in the open, and each has its cost.
  const float working_s =
      kOperationsForElement * elements / context_.vector_unit->operations_per_s();
  return static_cast<std::uint32_t>(std::min<float>(std::sqrt(working_s / kPartCostS), kMostParts));
}

Status Products::run(Job& job) {
  namespace flags = regs::flags;
  const Driver& driver = context_.driver;
  context_.hal.charge(cost::kPlanProduct);
  place_in_buffer(job);
  regs::Descriptor d = describe(job);
  const std::uint64_t taken_bytes = taken_bytes_ + job.local_bytes;
  const Mapping mapping = mapping_for(context_, d, taken_bytes);
  d.flags |= mapping.flags;

  const bool exchanged = (d.flags & flags::kExchange) != 0;
  Condition& cells = exchanged ? job.x : job.w;
  Condition& streamed = exchanged ? job.w : job.x;
  ZEN2_TRY(post_up_to(context_, streamed, streamed.out.lines));
  if (cells.rms != 0 || cells.fit.one_scale) ZEN2_TRY(post_up_to(context_, cells, cells.out.lines));

  // In any other order the parts would not find their inputs in the buffer.
  const bool in_order =
      (d.flags & flags::kInnerFirst) == 0 && mapping.vector_block == 0 && !is_laid_out(d.flags);
  const std::uint32_t cores = (d.flags & flags::kSpread) != 0 ? driver.sheet().cores : 1;
  const std::uint32_t tile_rows = std::max(driver.tile_rows(), 1U), lines = cells.out.lines;
  const std::uint32_t part_tiles =
      cores * blocks_of(blocks_of(lines, cores * tile_rows),
                        in_order ? std::max(part_count(job, d), 1U) : 1);
  if (part_tiles * tile_rows < lines) d.flags |= flags::kPart;
  Start command =
      start_of(context_, d, job.gain, {0, mapping.vector_block, 0, part_tiles, 0, 0, taken_bytes});
  command.rms[0] = job.w.rms;
  command.rms[1] = job.x.rms;
  Restore restore{job.w.out, job.x.out, job.terms, job.offsets, job.y, {}, 0};
  if (const DataSheet& sheet = driver.sheet(); sheet.integers)
    restore.unit = static_cast<float>(sheet.input_code_max * sheet.weight_code_max);
  if ((d.flags & flags::kLocalOutputs) == 0)
    restore.sum_bytes = regs::ElementBytes(d, driver.sheet().operand_bits).result;
  for (std::uint32_t first = 0; first < lines; first += part_tiles * tile_rows) {
    const std::uint32_t count = std::min(part_tiles * tile_rows, lines - first);
    ZEN2_TRY(post_up_to(context_, cells, first + count));
    command.extension.part_first = first / tile_rows;
    restore.block =
        exchanged ? ResultBlock{0, d.rows, first, count} : ResultBlock{first, count, 0, d.vectors};
    ZEN2_TRY(start(command, restore));
  }
  pending_bytes_ = job.local_bytes;
  return Status::kOk;
}

// The last job's sums are restored while this one runs.
Status Products::start(const Start& command, const Restore& restore) {
  if (running_) ZEN2_TRY(firmware::post(context_, Await{}));
  ZEN2_TRY(firmware::post(context_, command));
  if (running_) ZEN2_TRY(firmware::post(context_, pending_));
  running_ = true;
  pending_ = restore;
  return Status::kOk;
}

Status Products::close() {
  if (!running_) return Status::kOk;
  running_ = false;
  ZEN2_TRY(firmware::post(context_, Await{}));
  return firmware::post(context_, pending_);
}

}  // namespace zen2::firmware
