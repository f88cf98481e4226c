#include <algorithm>
#include <map>

#include "zen2/testbenches/network/compiler/program.h"

namespace zen2::network {
namespace {

struct Lifetime {
  std::size_t first, last = 0;  // steps
  std::size_t layers = 0;       // that use it

  void include(std::size_t step) {
    first = std::min(first, step);
    last = std::max(last, step);
  }
};

std::vector<Lifetime> lifetimes(const Program& program) {
  std::vector<Lifetime> lives(program.buffers.size(), {program.instructions.size()});
  for (const CompiledLayer& layer : program.layers) {
    for (std::size_t step = layer.first; step < layer.end; ++step) {
      for (const firmware::Access& access : program.instructions[step].operands) {
        if (!access.present()) continue;
        Lifetime& life = lives[access.buffer];
        if (life.layers == 0 || life.last < layer.first) ++life.layers;
        life.include(step);
      }
    }
  }
  return lives;
}

}  // namespace

// A tensor saves traffic with each use, and takes room for as long as it lives. So those with the
// most uses for a step come first, and each stays if it fits throughout. The buffer is taken to be
// paged, so only the sum counts. A network's own inputs and outputs lie in DRAM.
std::vector<firmware::Instruction> plan_buffer(const Program& program, double room_bytes,
                                               int real_bytes) {
  const std::vector<Lifetime> lives = lifetimes(program);
  std::set<std::size_t> ports;
  for (const auto* tensors : {&program.inputs, &program.outputs}) {
    for (const Program::Tensor& tensor : *tensors) ports.insert(tensor.buffer);
  }
  std::multimap<double, std::size_t, std::greater<>> candidates;
  for (std::size_t i = 0; i < lives.size(); ++i) {
    if (!program.buffers[i].buffer->in_arena() || ports.count(i) > 0) continue;
    candidates.emplace(std::max(1.0 * lives[i].layers, 2.0) / (lives[i].last - lives[i].first + 1),
                       i);
  }
  std::vector<std::uint64_t> taken_bytes(program.instructions.size());
  std::vector<bool> stays(lives.size());
  for (const auto& [worth, i] : candidates) {
    const Buffer& tensor = *program.buffers[i].buffer;
    const std::uint64_t bytes =
        tensor.storage == firmware::Storage::kFloat32 ? tensor.count * real_bytes : tensor.bytes();
    std::uint64_t *first = taken_bytes.data() + lives[i].first,
                  *end = taken_bytes.data() + lives[i].last + 1;
    stays[i] =
        std::all_of(first, end, [&](std::uint64_t taken) { return taken + bytes <= room_bytes; });
    if (stays[i]) std::for_each(first, end, [&](std::uint64_t& taken) { taken += bytes; });
  }
  std::vector<firmware::Instruction> planned = program.instructions;
  for (std::size_t step = 0; step < planned.size(); ++step) {
    planned[step].buffer_taken_bytes = taken_bytes[step];
    for (firmware::Access& access : planned[step].operands)
      access.in_buffer = access.present() && stays[access.buffer];
  }
  return planned;
}

// In the order of the program, each buffer takes the lowest gap that holds it, and gives it back
// after its last use.
void plan_arena(Program& program) {
  const std::size_t steps = program.instructions.size();
  std::vector<Lifetime> lives = lifetimes(program);
  for (const Program::Tensor& input : program.inputs) lives[input.buffer].include(0);
  for (const Program::Tensor& output : program.outputs) lives[output.buffer].include(steps);
  for (const CompiledLayer& layer : program.layers) lives[layer.result].include(layer.end - 1);

  std::vector<std::vector<std::size_t>> born(steps + 1), dead(steps + 1);
  for (std::size_t i = 0; i < program.buffers.size(); ++i) {
    if (!program.buffers[i].buffer->in_arena()) continue;
    born[lives[i].first].push_back(i);
    dead[lives[i].last].push_back(i);
  }
  constexpr std::size_t kAlignment = 64;
  std::map<std::size_t, std::size_t> taken;  // from each start to its end
  for (std::size_t step = 0; step <= steps; ++step) {
    for (const std::size_t i : born[step]) {
      const std::size_t bytes = (program.buffers[i].buffer->bytes() / kAlignment + 1) * kAlignment;
      std::size_t start = 0;
      for (auto next = taken.begin(); next != taken.end() && next->first < start + bytes; ++next) {
        start = next->second;
      }
      taken[start] = start + bytes;
      program.buffers[i].arena_offset = start;
      program.arena_bytes = std::max(program.arena_bytes, start + bytes);
    }
    for (const std::size_t i : dead[step]) taken.erase(program.buffers[i].arena_offset);
  }
}

}  // namespace zen2::network
