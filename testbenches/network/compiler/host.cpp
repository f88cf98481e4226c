// Programs in floating point, on the host.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "zen2/firmware/arithmetic/kernels.h"
#include "zen2/models/blas/product.h"
#include "zen2/models/physics/samples.h"
#include "zen2/testbenches/network/compiler/program.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::network {
namespace {

// Windows are copied in blocks that stay in the host's cache, and still fill BLAS's kernels.
constexpr std::uint32_t kWindowElements = 1 << 16, kFewestWindows = 256;

// With no early exit, so that it takes vector instructions.
bool all_finite(firmware::MatrixView<const float> y) {
  int others = 0;
  for (std::uint32_t vector = 0; vector < y.cols; ++vector) {
    const float* values = &y(0, vector);
#pragma omp simd reduction(| : others)
    for (std::size_t i = 0; i < y.rows; ++i) others |= std::isfinite(values[i]) ? 0 : 1;
  }
  return others == 0;
}

void multiply_windows(const firmware::Instruction& product, const firmware::Walk& walk) {
  const firmware::MatrixView<float> w = walk.matrix(firmware::kA), y = walk.matrix(firmware::kOut);
  const std::uint32_t step = std::min(std::max(kWindowElements / w.cols, kFewestWindows), y.cols);
  const std::unique_ptr<float[]> windows(new float[std::size_t{step} * w.cols]);
  for (std::uint32_t first = 0; first < y.cols; first += step) {
    const std::uint32_t count = std::min(step, y.cols - first);
    copy_lines(walk.at<float>(firmware::kB), product.windows, first, count, windows.get());
    blas::multiply(w, firmware::column_major(windows.get(), w.cols, count),
                   y.block(0, first, y.rows, count));
  }
}

}  // namespace

bool run_on_host(const firmware::Instruction& instruction,
                 const std::array<void*, firmware::kRoles>& buffers) {
  process::throw_if_interrupted();
  if (instruction.primitive != firmware::Primitive::kProduct) {
    if (firmware::run_on_cpu(instruction, buffers.data()) == firmware::Status::kOk) return true;
    refuse(fmt::format("an index is out of range for a table of {} entries", instruction.limit));
  }
  bool finite = true;
  for (firmware::Walk walk(instruction, buffers.data(), instruction.rank - 3); !walk.done();
       walk.advance()) {
    if (instruction.has_windows()) {
      multiply_windows(instruction, walk);
    } else {
      blas::multiply(walk.matrix(firmware::kA), walk.matrix(firmware::kB),
                     walk.matrix(firmware::kOut));
    }
    finite = finite && all_finite(walk.matrix(firmware::kOut));
    finish_product(instruction, walk);
  }
  return finite;
}

void start_kept(const Buffer& buffer, char* data) {
  const Kept& kept = *buffer.kept;
  if (!kept.start.bytes.empty()) decode(kept.start.bytes, kept.start.type, kept.type, data);
}

char* KeptOnHost::operator()(const Buffer& buffer) {
  std::shared_ptr<char>& tensor = tensors_[{buffer.kept->name, buffer.kept->shape}];
  if (tensor) return tensor.get();
  // The room in a cache then costs nothing until it is used.
  tensor.reset(static_cast<char*>(std::calloc(buffer.bytes() + 1, 1)), std::free);
  if (!tensor) throw std::bad_alloc();
  start_kept(buffer, tensor.get());
  return tensor.get();
}

HostMemory::HostMemory(const Program& program, Keeper keeper, char* arena) : program_(program) {
  if (!keeper) keeper = std::ref(own_kept_);
  if (arena == nullptr) {
    own_arena_.reset(arena = new char[program.arena_bytes]);
    models::prefer_huge_pages(arena, program.arena_bytes);
  }
  for (const auto& [buffer, offset] : program.buffers) {
    starts_.push_back(buffer->constant ? buffer->data.get()
                      : buffer->kept   ? keeper(*buffer)
                                       : arena + offset);
  }
}

void HostMemory::feed(const std::vector<io::RawTensor>& inputs) {
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const Program::Tensor& input = program_.inputs[i];
    decode(inputs[i].bytes, inputs[i].type, input.type, starts_[input.buffer]);
  }
}

const void* HostMemory::output(std::size_t index) const {
  const Program::Tensor& tensor = program_.outputs[index];
  return starts_[tensor.buffer] +
         tensor.offset * firmware::element_bytes(program_.buffers[tensor.buffer].buffer->storage);
}

std::array<void*, firmware::kRoles> HostMemory::buffers_of(
    const firmware::Instruction& instruction) const {
  std::array<void*, firmware::kRoles> places{};
  for (int role = 0; role < firmware::kRoles; ++role) {
    const firmware::Access& access = instruction.operands[role];
    if (access.present()) places[role] = starts_[access.buffer];
  }
  return places;
}

}  // namespace zen2::network
