#include "zen2/testbenches/network/run/executor.h"

#include <algorithm>

#include "zen2/firmware/arithmetic/walk.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::network {

LayerTally& LayerTally::operator+=(const LayerTally& other) {
  counters += other.counters;
  discrepancy += other.discrepancy;
  macs += other.macs;
  direction_macs += other.direction_macs;
  return *this;
}

Executor::Executor(bench::Bench& bench, Store& store, const Program& program,
                   const Foldings& foldings, const Placement& placement, bool timing_only)
    : bench_(bench), scope_(bench), program_(program), timing_only_(timing_only) {
  for (const CompiledLayer& layer : program.layers) layers_.push_back({placement.of(layer)});
  firmware::NetworkJob job{};
  job.task = timing_only ? firmware::NetworkJob::Task::kTime : firmware::NetworkJob::Task::kRun;
  job.scaling = bench.scaling(firmware::Scaling::kTile);
  store.tidy();
  job.buffers = load_buffers(store, foldings);
  job.weights = load_weights(store, foldings, job.scaling);
  store.check_size(program.arena_bytes);
  const platforms::PlatformConfig& config = bench.config();
  const bool narrow = config.vector_unit.lanes > 0 &&
                      config.vector_unit.precision != models::VectorConfig::Precision::kFloat32;
  const double room_bytes =
      config.accelerator.controller.buffer_bytes * firmware::kPlannedShareOfBuffer;
  const auto instructions = bench.copy_in(config.firmware.keep_activations
                                              ? plan_buffer(program, room_bytes, narrow ? 2 : 4)
                                              : program.instructions);
  for (std::size_t i = 0; i < layers_.size(); ++i) {
    LoadedLayer& loaded = layers_[i];
    loaded.job = job;
    loaded.job.instructions = instructions.from(program.layers[i].first);
    loaded.job.count = program.layers[i].end - program.layers[i].first;
    loaded.job.on_core = loaded.place.unit == Place::kCore;
    loaded.job.repeats = loaded.place.repeats;
    if (loaded.place.unit != Place::kHost) loaded.commands = bench.record(loaded.job);
  }
}

// What only the core reads is loaded as it reads it, and not a second time as it is.
bench::Buffer<firmware::Ref<void>> Executor::load_buffers(Store& store, const Foldings& foldings) {
  const auto arena = bench_.allocate<char>(timing_only_ ? 0 : program_.arena_bytes);
  std::vector<firmware::Ref<void>> addresses(program_.buffers.size(), {arena.address});
  for (std::size_t i = 0; i < layers_.size(); ++i) {
    const Place::Unit unit = layers_[i].place.unit;
    for (std::size_t k = program_.layers[i].first;
         k < program_.layers[i].end && unit != Place::kHost; ++k) {
      const firmware::Instruction& instruction = program_.instructions[k];
      for (int role = 0; role < firmware::kRoles; ++role) {
        const firmware::Access& access = instruction.operands[role];
        if (!access.present() ||
            (role == firmware::kA && instruction.weights >= 0 && unit == Place::kCore))
          continue;
        const auto& [buffer, offset] = program_.buffers[access.buffer];
        addresses[access.buffer].address =
            buffer->in_arena() ? arena.address + (timing_only_ ? 0 : offset)
            : buffer->is_cache() && unit == Place::kCore ? store.cache(*buffer->kept, foldings)
                                                         : store.tensor(buffer).address;
      }
    }
  }
  if (timing_only_) return bench_.copy_in(addresses);
  std::map<const Buffer*, char*> kept;
  for (const Program::Place& place : program_.buffers) {
    if (place.buffer->kept && !place.buffer->is_cache())
      kept[place.buffer.get()] = store.tensor(place.buffer).data;
  }
  chip_.emplace(
      program_, [&](const Buffer& buffer) { return kept[&buffer]; }, arena.data);
  reference_.emplace(program_, std::ref(store.reference));
  return bench_.copy_in(addresses);
}

bench::Buffer<firmware::Weights> Executor::load_weights(Store& store, const Foldings& foldings,
                                                        firmware::Scaling scaling) {
  const std::vector<WeightMatrix> matrices = weight_matrices(program_);
  const auto loaded = bench_.allocate<firmware::Weights>(matrices.size());
  const Folding none;
  for (std::size_t i = 0; i < layers_.size(); ++i) {
    for (std::size_t k = program_.layers[i].first; k < program_.layers[i].end; ++k) {
      const firmware::Instruction& product = program_.instructions[k];
      if (product.weights < 0 || layers_[i].place.unit != Place::kCore) continue;
      const WeightMatrix& matrix = matrices[product.weights];
      const auto found = foldings.find(matrix.name);
      const Folding& folding = found != foldings.end() ? found->second : none;
      loaded[product.weights].compiled = store.weights(matrix, folding, scaling);
      layers_[i].direction_macs +=
          folding.direction_macs(matrix.values.rows, matrix.values.cols) * product.line_length();
    }
  }
  return loaded;
}

bool Executor::run_in_floating_point(const CompiledLayer& layer, const HostMemory& memory) const {
  bool finite = true;
  try {
    for (std::size_t i = layer.first; i < layer.end; ++i)
      finite &= run_on_host(program_.instructions[i], memory.buffers_of(program_.instructions[i]));
  } catch (const InputError& error) {
    refuse("layer " + io::excerpt(layer.name) + ": " + error.what());
  }
  return finite;
}

void Executor::compare(std::size_t buffer, Discrepancy& sum) const {
  const Buffer& result = *program_.buffers[buffer].buffer;
  const void *values = chip_->start(buffer), *exact = reference_->start(buffer);
  if (result.is_cache()) return;  // the chip has it in another form
  if (result.storage == firmware::Storage::kFloat32) {
    sum.add(static_cast<const float*>(values), static_cast<const float*>(exact), result.count);
  } else {
    sum.add(static_cast<const Int*>(values), static_cast<const Int*>(exact), result.count);
  }
}

Discrepancy Executor::state_discrepancy() const {
  Discrepancy sum;
  for (std::size_t i = 0; i < program_.buffers.size(); ++i) {
    if (program_.buffers[i].buffer->kept) compare(i, sum);
  }
  return sum;
}

void Executor::run(const std::vector<io::RawTensor>& inputs, bool recorded,
                   std::vector<LayerTally>& tallies, process::Progress& progress) {
  if (!timing_only_) {
    chip_->feed(inputs);
    reference_->feed(inputs);
  }
  tallies.resize(layers_.size());
  for (std::size_t i = 0; i < tallies.size(); ++i) {
    const CompiledLayer& layer = program_.layers[i];
    const LoadedLayer& loaded = layers_[i];
    // First, so that what is wrong with the data is found where it can be named.
    if (!timing_only_ && !run_in_floating_point(layer, *reference_) && loaded.job.on_core) {
      refuse("layer " + io::excerpt(layer.name) +
             ": NaN or infinity reaches its product, and light carries neither");
    }
    if (loaded.place.unit == Place::kHost) {
      run_in_floating_point(layer, *chip_);
    } else {
      platforms::Counters counters =
          bench_.run(loaded.commands, loaded.job, {"", 0, recorded}).total;
      // The core cannot know that the zeros between groups are padding.
      if (loaded.job.on_core)
        counters.activity.events[models::Event::kUsefulMac] -= layer.zero_macs;
      tallies[i].counters += counters;
    }
    tallies[i].macs += layer.macs;
    tallies[i].direction_macs += loaded.direction_macs;
    if (!timing_only_) compare(layer.result, tallies[i].discrepancy);
    progress.advance(layer.macs);
  }
}

const void* Executor::output(std::size_t index, bool reference) const {
  return (reference ? reference_ : chip_)->output(index);
}

}  // namespace zen2::network
