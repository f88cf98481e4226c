#pragma once

#include <array>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "zen2/testbenches/network/graph/graph.h"

namespace zen2::network {

// What one node has left to do at run time.
struct CompiledLayer {
  std::string name, op;            // the name is its module's path, or else its node's name
  std::string weights;             // the name of its weight tensor, if it has one
  std::size_t first = 0, end = 0;  // its instructions
  std::uint32_t result = 0;        // the buffer by which its error is judged
  std::uint64_t macs = 0;
  std::uint64_t zero_macs = 0;  // between the groups that share a tile
  std::string node{};           // its name in the ONNX file
};

// A network for one set of input shapes.
struct Program {
  struct Place {
    std::shared_ptr<Buffer> buffer;
    std::size_t arena_offset = 0;  // unless it is constant or kept
  };
  // A dense tensor in a buffer.
  struct Tensor {
    Type type;
    Shape shape;
    std::uint32_t buffer;
    Int offset;
  };

  std::vector<firmware::Instruction> instructions;
  std::vector<CompiledLayer> layers;
  std::vector<Place> buffers;
  std::vector<Tensor> inputs, outputs;
  std::size_t arena_bytes = 0;
  std::size_t weight_count = 0;
  // The inputs whose values decided a shape or a branch. Other values need another program.
  std::set<std::size_t> deciding_inputs;
  std::vector<CompiledLayer> vanished_layers{};  // fused into others, or of no use

  std::uint64_t macs() const {
    std::uint64_t sum = 0;
    for (const CompiledLayer& layer : layers) sum += layer.macs;
    return sum;
  }
};

struct CompileOptions {
  Int tile_size = 16;
  Int most_bytes = Int{6} << 30;  // for the constants that are folded, and for the arena
  bool fuses = true;              // products with their bias and activation
  Int cache_tokens = 0;           // for which a cache of keys or values has room
};

// `inputs` are in the graph's order, and may lack their bytes. Throws InputError.
Program compile(const Model& model, const std::vector<io::RawTensor>& inputs,
                const CompileOptions& options);

// For a model that has unknown operators: what else in it is not supported, as far as guessed
// shapes show.
std::vector<std::string> further_obstacles(const Model& model);

// Gives each buffer that is neither constant nor kept its place, and the arena its size.
void plan_arena(Program& program);

// The instructions, with the tensors marked that stay in so much of the accelerator's buffer.
std::vector<firmware::Instruction> plan_buffer(const Program& program, double room_bytes,
                                               int real_bytes);

// y = w·x alone, of any size. `w` is column-major, and may hold no data.
Program product_program(const std::shared_ptr<Buffer>& w, Int rows, Int inner, Int vectors);

// Fills a kept tensor, which is zeroed, with its start.
void start_kept(const Buffer& buffer, char* data);

// The tensors that a floating-point run keeps between its calls.
class KeptOnHost {
 public:
  char* operator()(const Buffer& buffer);

 private:
  std::map<std::pair<std::string, Shape>, std::shared_ptr<char>> tensors_;
};

// Where the host has each of a program's buffers.
class HostMemory {
 public:
  using Keeper = std::function<char*(const Buffer&)>;

  // `keeper` gives the places of kept tensors. Without it, or without an `arena`, it has its own.
  explicit HostMemory(const Program& program, Keeper keeper = {}, char* arena = nullptr);

  void feed(const std::vector<io::RawTensor>& inputs);
  char* start(std::size_t buffer) const { return starts_[buffer]; }
  const void* output(std::size_t index) const;
  std::array<void*, firmware::kRoles> buffers_of(const firmware::Instruction& instruction) const;

 private:
  const Program& program_;
  std::unique_ptr<char[]> own_arena_;
  KeptOnHost own_kept_;
  std::vector<char*> starts_;
};

// Runs an instruction in floating point. Returns false for a product whose sums are not all finite.
// Throws InputError for an index out of range.
bool run_on_host(const firmware::Instruction& instruction,
                 const std::array<void*, firmware::kRoles>& buffers);

}  // namespace zen2::network
