#include <algorithm>
#include <map>

#include "zen2/testbenches/network/compiler/program.h"

namespace zen2::network {

// In the order of the program, each buffer takes the lowest gap that holds it, and gives it back
// after its last use.
void plan_arena(Program& program) {
  const std::size_t steps = program.instructions.size();
  std::vector<std::size_t> first(program.buffers.size(), steps), last(program.buffers.size(), 0);
  const auto use = [&](std::uint32_t buffer, std::size_t step) {
    first[buffer] = std::min(first[buffer], step);
    last[buffer] = std::max(last[buffer], step);
  };
  for (std::size_t step = 0; step < steps; ++step) {
    for (const firmware::Access& access : program.instructions[step].operands) {
      if (access.present()) use(access.buffer, step);
    }
  }
  for (const Program::Tensor& input : program.inputs) use(input.buffer, 0);
  for (const Program::Tensor& output : program.outputs) use(output.buffer, steps);
  for (const Layer& layer : program.layers) use(layer.result, layer.end - 1);

  std::vector<std::vector<std::size_t>> born(steps + 1), dead(steps + 1);
  for (std::size_t i = 0; i < program.buffers.size(); ++i) {
    if (program.buffers[i].buffer->constant) continue;
    born[first[i]].push_back(i);
    dead[last[i]].push_back(i);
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
