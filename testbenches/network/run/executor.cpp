#include "zen2/testbenches/network/run/executor.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "zen2/firmware/interpreter/kernels.h"
#include "zen2/models/physics/samples.h"
#include "zen2/testbenches/bench/calibration.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::network {

namespace {

// With no early exit, so that it takes vector instructions.
bool all_finite(const float* values, Int count) {
  int others = 0;
#pragma omp simd reduction(| : others)
  for (Int i = 0; i < count; ++i) others |= std::isfinite(values[i]) ? 0 : 1;
  return others == 0;
}

}  // namespace

using Task = firmware::NetworkJob::Task;

LayerTally& LayerTally::operator+=(const LayerTally& other) {
  counters += other.counters;
  discrepancy += other.discrepancy;
  macs += other.macs;
  return *this;
}

Executor::Executor(bench::Bench& bench, const Program& program, bool timing_only)
    : bench_(bench), scope_(bench), program_(program), timing_only_(timing_only) {
  const std::size_t arena_bytes = timing_only ? 0 : program.arena_bytes;
  const auto arena = bench.allocate<char>(arena_bytes);
  reference_arena_.reset(new char[arena_bytes]);
  models::prefer_huge_pages(reference_arena_.get(), arena_bytes);
  std::vector<firmware::Ref<void>> addresses(program.buffers.size(), {arena.address});
  for (std::size_t i = 0; i < addresses.size() && !timing_only; ++i) {
    const auto& [buffer, offset] = program.buffers[i];
    const auto place =
        buffer->constant ? bench.allocate<char>(buffer->bytes()) : arena.from(offset);
    if (buffer->constant) std::memcpy(place.data, buffer->data.get(), buffer->bytes());
    addresses[i] = {place.address};
    chip_.push_back(place.data);
    reference_.push_back(buffer->constant ? place.data : &reference_arena_[offset]);
  }
  instructions_ = bench.copy_in(program.instructions);
  job_.buffers = bench.copy_in(addresses);
  job_.scaling = bench.scaling(firmware::Scaling::kTile);
  job_.weights = bench.allocate<firmware::Weights>(program.weight_count);
  job_.store = {arena.address};
  if (!timing_only) prepare_weights();
  job_.task = timing_only ? Task::kTime : Task::kRun;
}

void Executor::prepare_weights() {
  std::vector<firmware::Instruction> products;
  std::vector<bool> listed(program_.weight_count);
  firmware::NetworkJob job = job_;
  for (const firmware::Instruction& instruction : program_.instructions) {
    if (instruction.weights < 0 || listed[instruction.weights]) continue;
    listed[instruction.weights] = true;
    products.push_back(instruction);
    job.store_bytes +=
        firmware::prepared_bytes(instruction.extents[0], instruction.extents[1],
                                 bench_.tile_columns(), bench::conditioning_of(bench_.config()));
  }
  job.task = Task::kPrepare;
  job.store = {bench_.allocate<char>(job.store_bytes).address};
  job.instructions = bench_.copy_in(products);
  job.count = products.size();
  bench_.run(job, {"", 0, false});
}

void Executor::run_in_floating_point(const Layer& layer, const std::vector<char*>& buffers) const {
  for (std::size_t i = layer.first; i < layer.end; ++i) {
    const firmware::Instruction& instruction = program_.instructions[i];
    std::array<void*, firmware::kRoles> places{};
    for (int role = 0; role < firmware::kRoles; ++role) {
      const firmware::Access& access = instruction.operands[role];
      if (access.present()) places[role] = buffers[access.buffer];
    }
    try {
      run_on_host(instruction, places);
    } catch (const InputError& error) {
      refuse("layer " + io::excerpt(layer.name) + ": " + error.what());
    }
  }
}

void Executor::compare(const Layer& layer, LayerTally& tally) const {
  const Buffer& result = *program_.buffers[layer.result].buffer;
  const void *values = chip_[layer.result], *exact = reference_[layer.result];
  if (result.storage == firmware::Storage::kFloat32) {
    tally.discrepancy.add(static_cast<const float*>(values), static_cast<const float*>(exact),
                          result.count);
  } else {
    tally.discrepancy.add(static_cast<const Int*>(values), static_cast<const Int*>(exact),
                          result.count);
  }
}

void Executor::run(const std::vector<io::RawTensor>& inputs, const Placement& placement,
                   bool recorded, std::vector<LayerTally>& tallies, process::Progress& progress) {
  for (std::size_t i = 0; i < inputs.size() && !timing_only_; ++i) {
    const Program::Tensor& input = program_.inputs[i];
    decode(inputs[i].bytes, inputs[i].type, input.type, chip_[input.buffer]);
    std::memcpy(reference_[input.buffer], chip_[input.buffer],
                program_.buffers[input.buffer].buffer->bytes());
  }
  tallies.resize(program_.layers.size());
  for (std::size_t i = 0; i < tallies.size(); ++i) {
    const Layer& layer = program_.layers[i];
    const Place place = placement.of(layer);
    // First, so that what is wrong with the data is found where it can be named.
    if (!timing_only_) run_in_floating_point(layer, reference_);
    const Buffer& result = *program_.buffers[layer.result].buffer;
    if (!timing_only_ && place.unit == Place::kCore &&
        result.storage == firmware::Storage::kFloat32) {
      const auto* exact = reinterpret_cast<const float*>(reference_[layer.result]);
      if (!all_finite(exact, result.count)) {
        refuse("layer " + io::excerpt(layer.name) +
               ": NaN or infinity reaches its product, and light carries neither");
      }
    }
    if (place.unit == Place::kHost) {
      run_in_floating_point(layer, chip_);
    } else {
      firmware::NetworkJob job = job_;
      job.instructions = instructions_.from(layer.first);
      job.count = layer.end - layer.first;
      job.on_core = place.unit == Place::kCore;
      job.repeats = place.repeats;
      platforms::Counters counters = bench_.run(job, {"", 0, recorded}).total;
      // The core cannot know that the zeros between groups are padding.
      if (job.on_core) counters.activity.events[models::Event::kUsefulMac] -= layer.zero_macs;
      tallies[i].counters += counters;
    }
    tallies[i].macs += layer.macs;
    if (!timing_only_) compare(layer, tallies[i]);
    progress.advance(layer.macs);
  }
}

const void* Executor::output(std::size_t index, bool reference) const {
  const Program::Tensor& tensor = program_.outputs[index];
  return (reference ? reference_ : chip_)[tensor.buffer] +
         tensor.offset * firmware::element_bytes(program_.buffers[tensor.buffer].buffer->storage);
}

}  // namespace zen2::network
