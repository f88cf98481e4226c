#include "zen2/models/controller/sequencer.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "zen2/models/controller/traffic.h"

namespace zen2::models {
namespace {

// The most that a job runs ahead of the kernel, and so how soon a reset takes hold. Between tiles
// it also keeps to the global quantum.
constexpr std::size_t kSymbolsAhead = 8192;
constexpr std::size_t kTilesAhead = 32, kCountedTilesAhead = 1 << 14;
// No time passes while a product is computed whole, so no watchdog could end a larger one.
constexpr double kMostWholeMacs = 0x1p40;
constexpr std::size_t kMostShapes = 4096;  // whose walks are remembered

template <class... Numbers>
std::array<double, sizeof...(Numbers)> as_doubles(Numbers... numbers) {
  return {static_cast<double>(numbers)...};
}

Tile of_core(Tile tile, std::size_t core) {
  tile.a += core;
  return tile;
}

}  // namespace

Sequencer::Sequencer(const sc_core::sc_module_name& name, const AcceleratorConfig& config)
    : sc_module(name),
      dma("dma", config.controller.memory_longest_burst_bytes),
      gates("gates", config, timeline_),
      config_(config),
      jobs_(config.core.count),
      timeline_(activity_.time_s, state_tap) {
  const ControllerConfig& controller = config.controller;
  if (std::isfinite(controller.buffer_bytes)) {
    static_power_w_[Part::kBuffer] =
        controller.buffer_bytes * controller.buffer_static_power_per_byte_w;
  }
  static_power_w_[Part::kMemory] = controller.memory_static_power_w;
}

void Sequencer::reset() {
  reset_pending_ = true;
  reset_event_.notify();
  dma.abort();
}

regs::Error Sequencer::run(const JobSettings& settings) {
  next_gain_ = 0;
  for (;;) {
    const regs::Error error = run_once(settings);
    if (error != regs::Error::kNone || next_gain_ == 0 || reset_pending_) return error;
  }
}

regs::Error Sequencer::run_once(const JobSettings& settings) {
  timeline_.begin_job();
  dma.begin_job();
  committed_s_ = -(weights_age_at_end_s_ + timeline_.since_s(last_job_end_));
  stream_end_s_ = -1;
  if (std::exchange(reset_pending_, false)) {
    timeline_.spend(TimeUse::kWeightBus, engine->reset(sc_core::SC_ZERO_TIME));
  }

  regs::Error error = execute(settings);
  // The error is known only once the memory has answered.
  if (dma.failed()) timeline_.stall_until(TimeUse::kMemory, timeline_.moment_s(dma.busy_until()));
  synchronize(timeline_.now_s());
  if (dma.failed()) error = regs::Error::kBusError;
  if (timeline_.out_of_time()) error = regs::Error::kOutOfTime;
  last_job_end_ = sc_core::sc_time_stamp();
  weights_age_at_end_s_ = timeline_.now_s() - committed_s_;
  timeline_.end_job();
  return error;
}

bool Sequencer::synchronize(double time_s) {
  if (reset_pending_ || timeline_.out_of_time()) return false;
  progress_tap.publish(time_s, sc_core::SC_ZERO_TIME);
  wait(timeline_.delay_until(time_s), reset_event_);
  symbols_ahead_ = tiles_ahead_ = 0;
  return !dma.failed();
}

bool Sequencer::keep_quantum(double time_s) {
  // A walk that only counts shows the system nothing, and yields just to let a reset in.
  const bool due =
      ++tiles_ahead_ >= (whole_ ? kCountedTilesAhead : kTilesAhead) || timeline_.out_of_time() ||
      (!whole_ && timeline_.delay_until(time_s) >= tlm::tlm_global_quantum::instance().get());
  return due ? synchronize(time_s) : !dma.failed();
}

void Sequencer::begin_transfer(double ready_s) {
  transfer_start_s_ = timeline_.memory_turn_s(ready_s);
  dma.hold_until(timeline_.kernel_time(transfer_start_s_));
}

double Sequencer::end_transfer(std::uint64_t bytes) {
  const ControllerConfig& controller = config_.controller;
  const double own_s = count_traffic(controller, bytes, 0, activity_);
  const double taken_s = dma.take_delay_s();
  // The accesses of a long stream are spread over it, so the last can end later than their sum.
  const double last_s = taken_s > 0 ? timeline_.moment_s(dma.busy_until()) - transfer_start_s_ : 0;
  return std::max(own_s + taken_s, last_s);
}

regs::Error Sequencer::execute(JobSettings settings) {
  regs::Descriptor descriptor{};
  regs::Extension extension{};
  begin_transfer(timeline_.now_s());
  dma.read_bytes(settings.descriptor_address, &descriptor, sizeof descriptor);
  const bool extended = (descriptor.flags & regs::flags::kExtended) != 0;
  if (extended) {
    dma.read_bytes(settings.descriptor_address + sizeof descriptor, &extension, sizeof extension);
    settings.repeats = extension.repeats;
    settings.vector_block = extension.vector_block;
    settings.part_first = extension.part_first;
    settings.part_tiles = extension.part_tiles;
    settings.buffer_taken_bytes = extension.buffer_taken;
  }
  timeline_.spend(TimeUse::kMemory,
                  end_transfer(sizeof descriptor + (extended ? sizeof extension : 0)));
  if (dma.failed()) return regs::Error::kBusError;
  if (descriptor.operation == regs::Operation::kLoadTable) return load_table(descriptor);
  if (descriptor.operation != regs::Operation::kMultiply || extension.reserved != 0 ||
      !engine->accepts(descriptor))
    return regs::Error::kBadOperation;
  if (next_gain_ > 0) {
    descriptor.gain = std::exchange(next_gain_, 0);
    descriptor.flags |= regs::flags::kOverhead;
  }

  const regs::Error error = Job::check(config_, descriptor, settings);
  if (error != regs::Error::kNone) return error;
  const bool may_repeat = extension.least_gain > 0 && extension.least_gain < descriptor.gain;
  const std::uint64_t clipped = may_repeat ? engine->activity().events[Event::kClipped] : 0;
  multiply(descriptor, settings);
  if (may_repeat) judge_clipping(clipped, extension.least_gain);
  return error;
}

void Sequencer::judge_clipping(std::uint64_t clipped_before, float least_gain) {
  constexpr double kToleratedShare = 1e-3;
  const Job& job = *jobs_[0];
  const regs::Descriptor& d = job.descriptor;
  const std::size_t rows =
      std::min<std::size_t>(job.end_a * job.rows.size(), d.rows) - job.first_a * job.rows.size();
  const double readouts = 1.0 * rows * job.all_vectors * job.inner_tiles * job.repeats * d.batches;
  if (engine->activity().events[Event::kClipped] - clipped_before > kToleratedShare * readouts)
    next_gain_ = std::max(least_gain, d.gain / 2);
}

regs::Error Sequencer::load_table(const regs::Descriptor& descriptor) {
  std::vector<float> values(engine->table_size(descriptor.table));
  if (values.empty()) return regs::Error::kBadOperation;
  begin_transfer(timeline_.now_s());
  dma.read({descriptor.weights, 1, values.size(), 0, 1}, values.data(), 0);
  timeline_.spend(TimeUse::kMemory, end_transfer(values.size() * sizeof(float)));
  if (dma.failed()) return regs::Error::kBusError;
  const std::optional<double> taken_s =
      engine->load_table(descriptor.table, values, timeline_.delay_until(timeline_.now_s()));
  timeline_.spend(TimeUse::kWeightBus, taken_s.value_or(0));
  return taken_s ? regs::Error::kNone : regs::Error::kBadValue;
}

template <class Work, class AfterBlock>
bool Sequencer::for_each_piece(const regs::Descriptor& descriptor, const JobSettings& settings,
                               Work work, AfterBlock after_block) {
  std::optional<Job>& job = jobs_[0];
  for (std::size_t first = 0; first == 0 || first < job->all_vectors;
       first += job->descriptor.vectors) {
    for (int core = 0; core == 0 || core < static_cast<int>(job->cores); ++core) {
      if (!work(core, jobs_[core].emplace(config_, descriptor, settings, JobPiece{core, first})))
        return false;
    }
    if (!after_block(*job, first > 0)) return false;
  }
  return true;
}

void Sequencer::multiply(const regs::Descriptor& descriptor, const JobSettings& settings) {
  const regs::Descriptor& d = descriptor;
  whole_ = 1.0 * d.rows * d.inner * d.vectors * d.batches <= kMostWholeMacs &&
           engine->takes_whole(Job(config_, descriptor, settings));
  if (!whole_ && (descriptor.flags & regs::flags::kDryRun) == 0) return walk(descriptor, settings);
  if (whole_ && !multiply_whole(descriptor, settings)) return;

  // The walk now depends on no operand, so one of each shape is enough.
  const Shape shape = as_doubles(
      timeline_.now_s(), d.flags, d.rows, d.inner, d.vectors, d.batches, d.weight_scales != 0,
      d.input_scales != 0, d.input_vector_stride != 0, d.weight_row_stride != 0,
      settings.rows.size(), settings.columns.size(), settings.repeats, settings.vector_block,
      settings.part_first, settings.part_tiles, settings.buffer_taken_bytes, d.lane,
      settings.rail_level[0], settings.rail_level[1]);
  if (const auto found = walked_.find(shape); found != walked_.end() && !state_tap.watched()) {
    activity_ += found->second.activity;
    timeline_.skip_to(found->second.end_s);
    committed_s_ = found->second.committed_s;
    return;
  }
  const Activity before = walk_activity();
  walk(descriptor, settings);
  if (dma.failed() || timeline_.out_of_time()) return;
  if (walked_.size() == kMostShapes) walked_.clear();
  walked_[shape] = {walk_activity() -= before, timeline_.now_s(), committed_s_};
}

bool Sequencer::multiply_whole(const regs::Descriptor& descriptor, const JobSettings& settings) {
  const Engine::Pause pause = [&](std::uint64_t macs) {
    if ((descriptor.flags & regs::flags::kOverhead) == 0)
      activity_.events[Event::kUsefulMac] += macs;
    return synchronize(timeline_.now_s());
  };
  const bool done = for_each_piece(
      descriptor, settings,
      [&](int core, const Job& job) { return engine->multiply(core, job, settings, pause); },
      [](const Job& /*job*/, bool /*later*/) { return true; });
  // The time that a memory takes of its own has no tiles to hide behind.
  timeline_.spend(TimeUse::kMemory, dma.take_delay_s());
  return done;
}

Activity Sequencer::walk_activity() const {
  return (whole_ ? Activity() : engine->activity()) += Activity(activity_) += gates.activity();
}

void Sequencer::walk(const regs::Descriptor& descriptor, const JobSettings& settings) {
  for_each_piece(
      descriptor, settings,
      [&](int core, const Job& job) {
        if (!whole_) engine->begin(core, job, settings, timeline_.delay_until(timeline_.now_s()));
        return true;
      },
      [&](const Job& job, bool later) {
        if (!walk_tiles(job)) return false;
        count_walk(job, later);
        return true;
      });
  // Where tiles follow each other through the pipeline, only the last one is waited for.
  if (!dma.failed()) timeline_.spend(TimeUse::kPipeline, timing_.latency_s);
  gates.sleep(PowerGates::kConverters, timeline_.now_s());
  gates.sleep(PowerGates::kWeightPath, timeline_.now_s());
}

bool Sequencer::walk_tiles(const Job& job) {
  const bool loads = !job.has(regs::flags::kKeepWeights);
  const double wake_s = config_.sleeps() ? config_.sleep.wake_time_s : 0;
  // The converters sleep between tiles only if settling leaves them time to drain and to wake.
  const bool naps = loads && timing_.settle_s >= timing_.latency_s + wake_s;
  if (!naps) gates.wake(PowerGates::kConverters, 0);
  // A later block of vectors finds it awake, unless it slept through the last tile's stream.
  gates.wake(PowerGates::kWeightPath, stream_end_s_ < 0 ? 0 : timeline_.now_s() - wake_s);
  bool staged = false;
  Tile next = job.first_tile();
  for (bool more = true; more;) {
    const Tile tile = next;
    more = job.advance(next);
    timeline_.enter(tile);
    if (loads) {
      if (!staged) stage_weights(job, tile);
      timeline_.stall_until(TimeUse::kMemory, fetched_s_);
      timeline_.stall_until(TimeUse::kWeightBus, staged_s_);
    }
    timeline_.stall_until(TimeUse::kPipeline, wake_s);
    const double tile_start_s = timeline_.now_s();
    if (!keep_quantum(tile_start_s)) return false;
    if (loads) {
      commit_weights(job, tile);
      // A second set of registers hides the next transfer. It cannot hide settling, since there is
      // one set of cells.
      staged = more && config_.weights.double_buffer;
      if (staged) stage_weights(job, next);
      timeline_.spend(TimeUse::kSettling, timing_.settle_s);
    }
    gates.wake(PowerGates::kConverters, timeline_.now_s() - wake_s);
    if (config_.weights.shares_dacs()) rest_weight_path(job, more, wake_s);
    // Operands move while the tile settles and streams; only what is left over stalls.
    buffer_free_s_ = tile_start_s;
    for (Tile pass = tile; pass.repeat < job.repeats; ++pass.repeat) {
      begin_transfer(tile_start_s);
      stream(job, pass);
      if (dma.failed()) return false;
      count_tile(job, pass);
    }
    if (naps) gates.sleep(PowerGates::kConverters, stream_end_s_ + timing_.latency_s);
    if (timing_.drains && more)
      timeline_.stall_until(TimeUse::kPipeline, stream_end_s_ + timing_.latency_s);
  }
  return true;
}

void Sequencer::stage_weights(const Job& job, const Tile& tile) {
  begin_transfer(timeline_.now_s());
  for (std::size_t core = 0; core < job.cores_at(tile) && !whole_; ++core)
    engine->fetch(core, of_core(tile, core));
  const std::uint64_t bytes = job.schedule.traffic(tile.a, tile.b, 0).weight_bytes;
  staged_s_ = fetched_s_ = timeline_.use_memory(transfer_start_s_, end_transfer(bytes));
  // One feed serves the cores in turn.
  for (std::size_t core = 0; core < job.cores_at(tile); ++core) {
    if (!whole_) engine->send(core, timeline_.delay_until(staged_s_));
    staged_s_ += timing_.send_s;
  }
}

void Sequencer::commit_weights(const Job& job, const Tile& tile) {
  const double since_last_s = timeline_.now_s() - std::exchange(committed_s_, timeline_.now_s());
  for (std::size_t core = 0; core < job.cores_at(tile) && !whole_; ++core)
    engine->commit(core, since_last_s, timeline_.delay_until(committed_s_));
}

// Cells that hold their charge need no DAC while they stream. A stall cannot be foreseen, so the
// next tile's DACs are awake by the time that the stream should end.
void Sequencer::rest_weight_path(const Job& job, bool more, double wake_s) {
  const double now_s = timeline_.now_s();
  const double idle_s = std::max(now_s, job.has(regs::flags::kKeepWeights) ? 0 : staged_s_);
  const double needed_s =
      now_s + job.repeats * job.stream_symbols() / config_.core.symbol_rate_baud - wake_s;
  if (!gates.pays_to_sleep(PowerGates::kWeightPath, needed_s - idle_s)) return;
  gates.sleep(PowerGates::kWeightPath, idle_s);
  if (more) gates.wake(PowerGates::kWeightPath, needed_s);
}

void Sequencer::stream(const Job& job, const Tile& tile) {
  const double period_s = 1 / config_.core.symbol_rate_baud;
  const double start_s = timeline_.now_s();
  const bool dry = job.has(regs::flags::kDryRun);
  const std::size_t length = job.stream_symbols();
  const std::size_t burst_symbols = dry ? length : config_.burst_symbols;
  const bool rested = start_s > stream_end_s_;
  timeline_.spend(TimeUse::kStreaming, length * period_s);
  stream_end_s_ = timeline_.now_s();

  for (std::size_t first = 0; first < length && !whole_; first += burst_symbols) {
    const double burst_s = start_s + first * period_s;
    const std::size_t symbols = std::min(burst_symbols, length - first);
    if (symbols_ahead_ >= kSymbolsAhead && !synchronize(burst_s)) return;
    if (!dry) symbols_ahead_ += symbols;
    for (std::size_t core = 0; core < job.cores_at(tile); ++core) {
      engine->stream(core, {of_core(tile, core), first, symbols, start_s - committed_s_, rested},
                     timeline_.delay_until(burst_s));
      if (dma.failed()) return;
    }
  }
}

void Sequencer::count_tile(const Job& job, const Tile& tile) {
  const ControllerConfig& controller = config_.controller;
  std::uint64_t sums = 0;
  for (std::size_t core = 0; core < job.cores_at(tile); ++core)
    sums += job.row_count(of_core(tile, core)) * job.descriptor.vectors;
  if (tile.repeat == 0 && !whole_ && !job.has(regs::flags::kRaw | regs::flags::kOverhead)) {
    activity_.events[Event::kUsefulMac] += sums * job.column_count(tile);
  }
  const regs::Traffic traffic = job.schedule.traffic(tile.a, tile.b, tile.repeat);
  activity_.dynamic_energy_j[Part::kAccumulators] += sums * controller.accumulate_energy_j;
  if (job.has(regs::flags::kEqualize)) {
    activity_.dynamic_energy_j[Part::kEqualizer] += sums * controller.equalize_energy_j;
  }
  count_traffic(controller, 0, traffic.buffer_bytes, activity_);
  buffer_free_s_ += traffic.buffer_bytes / controller.buffer_bytes_per_s;
  timeline_.stall_until(
      TimeUse::kMemory,
      std::max(buffer_free_s_,
               timeline_.use_memory(transfer_start_s_, end_transfer(traffic.operand_bytes))));
}

void Sequencer::count_walk(const Job& job, bool later) {
  if (job.first_a > 0 || job.has(regs::flags::kRaw | regs::flags::kOverhead)) return;
  for (const auto& [event, holds] :
       {std::pair{Event::kWalk, true},
        {Event::kExchangedWalk, job.has(regs::flags::kExchange)},
        {Event::kSpreadWalk, job.cores > 1},
        {Event::kInnerFirstWalk, job.has(regs::flags::kInnerFirst)},
        {Event::kResidentWalk,
         job.has(regs::flags::kResident | regs::flags::kLocalWeights | regs::flags::kLocalInputs)},
        {Event::kLaterWalk, later}}) {
    activity_.events[event] += holds ? 1 : 0;
  }
}

}  // namespace zen2::models
