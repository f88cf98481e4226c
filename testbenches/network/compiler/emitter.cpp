#include "zen2/testbenches/network/compiler/emitter.h"

#include <algorithm>
#include <cmath>

namespace zen2::network {
namespace {

constexpr std::size_t kMostInstructions = 1'000'000;
constexpr Int kShortLine = 8;

// Joins neighbouring axes below `end` that every operand walks as one.
void merge_axes(Values& operands, Int end) {
  for (Int axis = end - 1; axis >= 0; --axis) {
    const Int size = operands[0].shape[axis];
    const bool merges =
        size == 1 ||
        (axis > 0 && std::all_of(operands.begin(), operands.end(), [&](const Value& v) {
           return !v || v.strides[axis - 1] == v.strides[axis] * size;
         }));
    for (Value& value : operands) {
      if (!merges || !value) continue;
      if (size > 1) {
        value.shape[axis - 1] *= size;
        value.strides[axis - 1] = value.strides[axis];
      }
      value = value.at(axis, 0);
    }
  }
}

// Where the order of the walk is free: follows `leader` through memory, in long lines.
void order_axes(Values& operands, int leader) {
  const auto arrange = [&](const Shape& order) {
    for (Value& value : operands) {
      if (value) value = value.transposed(order);
    }
  };
  merge_axes(operands, operands[0].rank());
  Shape order = sequence(0, operands[0].rank());
  const Shape strides = operands[leader].strides;
  std::stable_sort(order.begin(), order.end(),
                   [&](Int a, Int b) { return std::abs(strides[a]) > std::abs(strides[b]); });
  arrange(order);
  merge_axes(operands, operands[0].rank());
  const Shape sizes = operands[0].shape;
  order = sequence(0, operands[0].rank());
  const auto line =
      std::find_if(order.rbegin(), order.rend(), [&](Int i) { return sizes[i] >= kShortLine; });
  if (line != order.rend()) std::swap(*line, order.back());
  arrange(order);
}

bool any_absent(const Values& values) {
  return std::any_of(values.begin(), values.end(),
                     [](const Value& value) { return value && value.buffer->absent(); });
}

}  // namespace

void check_reach(const Value& value, Int jump) {
  Int low = value.offset + std::min<Int>(jump, 0), high = value.offset + std::max<Int>(jump, 0);
  for (Int axis = 0; axis < value.rank(); ++axis) {
    (value.strides[axis] < 0 ? low : high) += (value.shape[axis] - 1) * value.strides[axis];
  }
  require(low >= 0 && high < value.buffer->count, "its shapes and attributes do not fit together");
}

Value Emitter::add_input(const Port& port, const io::RawTensor& tensor) {
  Value value = new_value(port.type, tensor.shape, false);
  folder_.note_input(*value.buffer, port, tensor);
  return value;
}

Value Emitter::add_kept(Kept kept) {
  Value value = new_value(kept.type, kept.shape, false);
  value.buffer->kept = std::make_shared<Kept>(std::move(kept));
  return value;
}

Value Emitter::allocate(Type type, const Shape& shape, const Values& sources) {
  Value value = new_value(type, shape, false);
  value.buffer->constant =
      value.count() == 0 || std::all_of(sources.begin(), sources.end(), [](const Value& source) {
        return !source || source.constant() || source.count() == 0;
      });
  if (value.constant() && (value.count() == 0 || !any_absent(sources))) folder_.hold(*value.buffer);
  return value;
}

void Emitter::emit(firmware::Instruction instruction, Values operands, double zero_share) {
  for (const Value& value : operands) {
    require(!value || value.shape == operands[0].shape, "the shapes of its inputs do not agree");
  }
  const Int elements = operands[0].count();
  if (elements == 0) return;
  const Primitive primitive = instruction.primitive;
  require(elements <= options.most_bytes * (primitive == Primitive::kProduct ? 64 : 1),
          "one of its steps is past the limit of work");
  const int table = primitive == Primitive::kProduct ? firmware::kA : firmware::kOut;
  instruction.cached = operands[table].buffer->is_cache();
  if (instruction.cached && primitive == Primitive::kMap) {
    merge_axes(operands, operands[0].rank() - 2);
  } else if (primitive == Primitive::kMap || primitive == Primitive::kGather) {
    order_axes(operands, firmware::kOut);
  } else if (primitive == Primitive::kReduce) {
    order_axes(operands, firmware::kA);
  } else {
    merge_axes(operands, operands[0].rank() - (primitive == Primitive::kProduct ? 3 : 1));
  }

  Step step;
  instruction.rank = static_cast<int>(std::max<Int>(operands[0].rank(), 1));
  require(instruction.rank <= firmware::kMaxRank, "it needs more than the limit of 8 dimensions");
  for (std::size_t role = 0; role < operands.size(); ++role) {
    if (!operands[role]) continue;
    const Value value = operands[role].with_rank(1);
    const bool indexed = role == (primitive == Primitive::kGather ? firmware::kA : firmware::kOut);
    check_reach(value, indexed ? (instruction.limit - 1) * instruction.step : 0);
    firmware::Access& access = instruction.operands[role];
    access = {0, storage_of(value.type), value.offset};
    std::copy(value.strides.begin(), value.strides.end(), access.strides);
    std::copy(value.shape.begin(), value.shape.end(), instruction.extents);
    step.buffers[role] = value.buffer;
  }
  step.instruction = instruction;
  if (operands[0].constant())
    return any_absent(operands) ? operands[0].buffer->data.reset() : ConstantFolder::run(step);

  if (primitive == Primitive::kProduct) {
    step.zero_macs = std::llround(elements * zero_share);
    step.macs = elements - step.zero_macs;
  }
  require(steps_.size() < kMostInstructions, "the program is past the limit of 10⁶ instructions");
  folder_.note_writer(*operands[0].buffer, steps_.size());
  steps_.push_back(std::move(step));
}

Value Emitter::known(const Value& value) {
  folder_.look_ahead(*value.buffer, steps_);
  Value copy = allocate(value.type, value.shape, {});
  firmware::Instruction instruction;
  instruction.arithmetic = storage_of(value.type);
  emit(instruction, {copy, value});
  return copy;
}

}  // namespace zen2::network
