#include "zen2/testbenches/network/compiler/fingerprint.h"

#include <algorithm>
#include <cstring>
#include <memory>
#include <unordered_map>

#include "zen2/firmware/arithmetic/across.h"
#include "zen2/firmware/arithmetic/walk.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::network {
namespace {

using firmware::Instruction;
using firmware::kA;
using firmware::kB;
using firmware::kC;
using firmware::kOut;
using firmware::Primitive;
using firmware::Role;
using firmware::Walk;

// Of an ordered pair.
Fingerprint combined(Fingerprint first, Fingerprint second) {
  Fingerprint hash = (first * 0x9E3779B1U + second + 1) * 0x85EBCA6BU;
  hash = (hash ^ (hash >> 15)) * 0xC2B2AE35U;
  return hash ^ (hash >> 13);
}

// Fingerprints at even steps. Each lies in the first bytes of its element's room, so they follow
// the program's own plan of the arena, and a constant is its own fingerprint.
struct Strip {
  char* start;
  Int step_bytes;

  char* place(Int i) const { return start + i * step_bytes; }
  Fingerprint operator[](Int i) const {
    Fingerprint element = 0;
    if (start != nullptr) std::memcpy(&element, place(i), sizeof element);
    return element;
  }
  void set(Int i, Fingerprint element) const { std::memcpy(place(i), &element, sizeof element); }
  void fill(const Fingerprint* names, Int length) const {
    if (step_bytes == sizeof(Fingerprint)) {
      std::memmove(start, names, length * sizeof(Fingerprint));
    } else {
      for (Int i = 0; i < length; ++i) set(i, names[i]);
    }
  }
  // Side by side, for vector instructions: where they lie, or else in `room`.
  const Fingerprint* dense(Int length, std::vector<Fingerprint>& room) const {
    if (step_bytes == sizeof(Fingerprint)) return reinterpret_cast<const Fingerprint*>(start);
    room.assign(length, (*this)[0]);
    for (Int i = 1; i < length && step_bytes != 0; ++i) room[i] = (*this)[i];
    return room.data();
  }
};

// Along an axis of the walk, counted from its end.
Strip strip_of(const Instruction& instruction, const Walk& walk, Role role, int axis = -1) {
  const firmware::Access& access = instruction.operands[role];
  return {walk.at<char>(role), access.strides[instruction.rank + axis] *
                                   static_cast<Int>(firmware::element_bytes(access.storage))};
}

// Of all its elements, in their order.
Fingerprint name_of_whole(Strip strip, Int length) {
  std::vector<Fingerprint> room;
  const Fingerprint* names = strip.dense(length, room);
  Fingerprint sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Int i = 0; i < length; ++i) sum += combined(i, names[i]);
  return sum;
}

// The same for each row of `a`, or each vector of `b`. It reads in the order of memory.
std::vector<Fingerprint> product_lines(const Instruction& product, const Walk& walk, Role role) {
  const int axis = role == kA ? -3 : -1;
  const Strip across = strip_of(product, walk, role, axis),
              along = strip_of(product, walk, role, -2);
  const Int inner = product.extents[product.rank - 2], count = product.extents[product.rank + axis];
  std::vector<Fingerprint> lines(count), room;
  Fingerprint* sums = lines.data();
  if (role == kB && product.has_windows()) {
    constexpr Int kAtOnce = 16;
    std::vector<float> windows(kAtOnce * inner);
    for (Int i = 0; i < count; ++i) {
      if (i % kAtOnce == 0)
        copy_lines(walk.at<float>(kB), product.windows, i, std::min(kAtOnce, count - i),
                   windows.data());
      sums[i] = name_of_whole(
          {reinterpret_cast<char*>(&windows[i % kAtOnce * inner]), sizeof(float)}, inner);
    }
    return lines;
  }
  if (along.step_bytes < across.step_bytes) {
    for (Int i = 0; i < count; ++i)
      sums[i] = name_of_whole({across.place(i), along.step_bytes}, inner);
    return lines;
  }
  for (Int k = 0; k < inner; ++k) {
    const Fingerprint* terms = Strip{along.place(k), across.step_bytes}.dense(count, room);
#pragma omp simd
    for (Int i = 0; i < count; ++i) sums[i] += combined(k, terms[i]);
  }
  return lines;
}

void name_products(const Instruction& product, Walk walk) {
  for (; !walk.done(); walk.advance()) {
    const std::vector<Fingerprint> rows = product_lines(product, walk, kA);
    Strip out = strip_of(product, walk, kOut, -3);
    for (const Fingerprint vector : product_lines(product, walk, kB)) {
      Int place = 0;
      for (const Fingerprint row : rows) out.set(place++, combined(row, vector));
      out.start += strip_of(product, walk, kOut).step_bytes;
    }
  }
}

void name_lines(const Instruction& instruction, Walk walk) {
  const Int length = instruction.line_length();
  const Primitive primitive = instruction.primitive;
  const bool maps = primitive == Primitive::kMap;
  const Fingerprint kind =
      combined(static_cast<Fingerprint>(primitive), static_cast<Fingerprint>(instruction.function));
  std::vector<Fingerprint> line(length), room;
  for (Fingerprint* names = line.data(); !walk.done(); walk.advance()) {
    const Strip out = strip_of(instruction, walk, kOut), a = strip_of(instruction, walk, kA);
    if (primitive == Primitive::kReduce) {  // A sum, since the order of its walk is free.
      for (Int i = 0; i < length; ++i) out.set(i, out[i] + combined(kind, a[i]));
    } else if (maps && instruction.function == firmware::Function::kCopy) {
      out.fill(a.dense(length, room), length);
    } else {
      // What is no map takes in its whole line.
      std::fill_n(names, length, maps ? kind : combined(kind, name_of_whole(a, length)));
      for (Int i = 0; i < length && !maps; ++i) names[i] += i;
      for (const Role role : {kA, kB, kC}) {
        if (!instruction.operands[role].present()) continue;
        const Fingerprint* operand = strip_of(instruction, walk, role).dense(length, room);
#pragma omp simd
        for (Int i = 0; i < length; ++i) names[i] = combined(names[i], operand[i]);
      }
      out.fill(names, length);
    }
  }
}

class Fingerprinter {
 public:
  explicit Fingerprinter(const Program& program)
      : program_(program),
        names_(program),
        values_(program),
        known_(program.buffers.size(), true) {}

  void feed(const Program::Tensor& input, const io::RawTensor& given, Fingerprint name, Int first) {
    const Strip elements = elements_of(input);
    for (Int count = element_count(input.shape), i = 0; i < count; ++i)
      elements.set(i, combined(name, first + i));
    known_[input.buffer] = !is_real(input.type);
    if (known_[input.buffer])
      decode(given.bytes, given.type, input.type, values_.start(input.buffer));
  }

  void run(const Instruction& instruction) {
    process::throw_if_interrupted();
    const Primitive primitive = instruction.primitive;
    if (primitive == Primitive::kGather || primitive == Primitive::kScatter) {
      name_indexed(instruction);
    } else {
      const auto buffers = names_.buffers_of(instruction);
      firmware::with_widest_vectors([&](const auto& /*zeros*/) {
        if (primitive == Primitive::kProduct) {
          name_products(instruction, {instruction, buffers.data(), instruction.rank - 3});
        } else {
          name_lines(instruction, {instruction, buffers.data(), instruction.rank - 1});
        }
      });
    }
    compute_if_known(instruction);
  }

  Fingerprints read(const Program::Tensor& output) const {
    Fingerprints result{output.shape, std::vector<Fingerprint>(element_count(output.shape))};
    const Strip elements = elements_of(output);
    Int place = output.offset;
    for (Fingerprint& element : result.elements) element = elements[place++];
    return result;
  }

 private:
  Strip elements_of(const Program::Tensor& tensor) const {
    const firmware::Storage storage = program_.buffers[tensor.buffer].buffer->storage;
    return {names_.start(tensor.buffer), static_cast<Int>(firmware::element_bytes(storage))};
  }

  // What follows from integer inputs without a product is computed, in case it serves as an index.
  void compute_if_known(const Instruction& instruction) {
    bool known =
        instruction.primitive != Primitive::kProduct &&
        std::all_of(instruction.operands, instruction.operands + firmware::kRoles,
                    [&](const auto& access) { return !access.present() || known_[access.buffer]; });
    try {
      if (known) run_on_host(instruction, values_.buffers_of(instruction));
    } catch (const InputError&) {
      known = false;  // The run itself names the sample whose index is out of range.
    }
    known_[instruction.operands[kOut].buffer] = known;
  }

  // A known index moves the element that it picks, however it was computed: exporters address a
  // sample's own elements by their place in the whole batch. Any other may reach its whole table.
  void name_indexed(const Instruction& instruction) {
    const bool gathers = instruction.primitive == Primitive::kGather;
    const firmware::Access& table = instruction.operands[gathers ? kA : kOut];
    const Int limit = instruction.limit;
    const Int step_bytes =
        instruction.step * static_cast<Int>(firmware::element_bytes(table.storage));
    const bool known = known_[instruction.operands[kB].buffer];
    const bool looks_up = program_.buffers[table.buffer].buffer->constant;
    std::unordered_map<char*, Fingerprint> reached;  // by the start of a table
    Walk walk(instruction, names_.buffers_of(instruction).data(), instruction.rank);
    Walk values(instruction, values_.buffers_of(instruction).data(), instruction.rank);
    for (; !walk.done(); walk.advance(), values.advance()) {
      const Strip out{walk.at<char>(kOut), step_bytes}, a{walk.at<char>(kA), step_bytes};
      const Fingerprint index_name = Strip{walk.at<char>(kB), 0}[0];
      Int index = known ? *values.at<Int>(kB) : limit;
      index += index < 0 ? limit : 0;
      const bool picks = index >= 0 && index < limit;
      if (picks && gathers) {
        out.set(0, looks_up ? combined(index_name, a[index]) : a[index]);
      } else if (picks) {
        out.set(index, combined(out[index], a[0]));
      } else if (gathers) {
        const auto [entry, added] = reached.emplace(a.start, 0);
        if (added) entry->second = looks_up ? combined(limit, a[0]) : name_of_whole(a, limit);
        out.set(0, combined(index_name, entry->second));
      } else {
        reached[out.start] += combined(index_name, a[0]);
      }
    }
    for (const auto& [start, written] : reached) {
      const Strip out{start, step_bytes};
      for (Int i = 0; i < limit && !gathers; ++i) out.set(i, combined(out[i], written + i));
    }
  }

  const Program& program_;
  const HostMemory names_, values_;
  std::vector<bool> known_;  // whether a buffer's values are there
};

}  // namespace

std::vector<Fingerprints> fingerprint(const Program& program,
                                      const std::vector<io::RawTensor>& inputs,
                                      const std::vector<Int>& firsts) {
  Fingerprinter machine(program);
  for (std::size_t i = 0; i < inputs.size(); ++i)
    machine.feed(program.inputs[i], inputs[i], combined(i, i), firsts[i]);
  for (const CompiledLayer& layer : program.layers) {
    for (std::size_t i = layer.first; i < layer.end; ++i) {
      const Instruction& instruction = program.instructions[i];
      if (layer.op != "DynamicQuantizeLinear" || instruction.primitive != Primitive::kReduce)
        machine.run(instruction);
    }
  }
  std::vector<Fingerprints> outputs;
  outputs.reserve(program.outputs.size());
  for (const Program::Tensor& output : program.outputs) outputs.push_back(machine.read(output));
  return outputs;
}

}  // namespace zen2::network
