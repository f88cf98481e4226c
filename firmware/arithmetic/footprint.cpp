#include "zen2/firmware/arithmetic/footprint.h"

#include <algorithm>
#include <cmath>

#include "zen2/firmware/arithmetic/panels.h"
#include "zen2/firmware/arithmetic/walk.h"

namespace zen2::firmware {
namespace {

// Operations for each element; assumed. A curve is a table's entry and a short polynomial.
constexpr double kCurve = 4, kSoftmaxOperations = 4 + kCurve, kNormOperations = 5;
constexpr double kMostCount = 0x1p31;

double operations_of(Function function) {
  if (function >= Function::kGelu && function <= Function::kSilu) return 2 * kCurve;
  const bool divides = function >= Function::kDivide && function <= Function::kRemainder;
  return divides || (function >= Function::kSqrt && function != Function::kRelu) ? kCurve : 1;
}

// Elements at strides.
struct Spread {
  double count = 1;          // without the repeats of a stride of 0
  double low = 0, high = 0;  // offsets

  Spread& along(double extent, double stride) {
    if (stride != 0) count *= extent;
    (stride < 0 ? low : high) += (extent - 1) * stride;
    return *this;
  }
  Spread& along(const Axes& axes) {
    for (int axis = 0; axis < axes.rank; ++axis) along(axes.extents[axis], axes.strides[axis]);
    return *this;
  }
};

bool well_formed(const LineLayout& layout) {
  for (const Axes* axes : {&layout.across, &layout.along}) {
    if (axes->rank < 1 || axes->rank > Axes::kMost) return false;
    double count = 1;
    for (int axis = 0; axis < axes->rank; ++axis) count *= axes->extents[axis];
    if (count < 1 || count > kMostCount) return false;
  }
  return true;
}

class Tally {
 public:
  explicit Tally(Precision precision) : real_bytes(precision == Precision::kFloat32 ? 4 : 2) {}

  const double real_bytes;  // of a tensor's element, as it moves
  Footprint sum;

  void require(bool condition) { sum.well_formed = sum.well_formed && condition; }
  void reach(std::uint64_t address, const Spread& spread, double room_bytes) {
    // Past that, the sums below would be rounded.
    require(address != 0 && address < 0x1p48 &&
            address % static_cast<std::uint64_t>(room_bytes) == 0);
    sum.lowest = std::min(sum.lowest, address + spread.low * room_bytes);
    sum.highest = std::max(sum.highest, address + (spread.high + 1) * room_bytes);
  }
  void move(double bytes, bool in_buffer) {
    (in_buffer ? sum.buffer_bytes : sum.memory_bytes) += bytes;
  }
  // An element that windows share crosses DRAM once, and then comes from the buffer.
  void move(const Spread& spread, double share, double element_bytes, bool in_buffer) {
    const double distinct = std::min(spread.count, spread.high - spread.low + 1);
    move(share * distinct * element_bytes, in_buffer);
    move(share * (spread.count - distinct) * element_bytes, true);
  }
  // Of `count` elements that may be absent, `moved` do.
  void array(std::uint64_t address, double count, double moved, double element_bytes,
             bool in_buffer) {
    if (address == 0) return;
    reach(address, Spread().along(count, 1), element_bytes);
    move(moved * element_bytes, in_buffer);
  }

  void read(const Lines& lines, double count) {
    require(well_formed(lines.layout));
    if (!sum.well_formed) return;
    const Spread spread = Spread().along(lines.layout.across).along(lines.layout.along);
    reach(lines.address, spread, sizeof(float));
    move(spread, count / lines.layout.lines(), real_bytes, lines.in_buffer);
  }
  void use(const Basis& basis, double inner) {
    require(basis.first_taken <= basis.end_taken && basis.end_taken <= basis.terms &&
            (basis.terms == 0 || basis.directions != 0));
    for (const std::uint64_t address : {basis.mean, basis.factors})
      array(address, inner, inner, sizeof(float), false);
    array(basis.directions, basis.terms * inner, basis.terms * inner, sizeof(float), false);
  }
  // The scales and terms of `count` lines.
  void use(const Conditioned& side, double terms, double count) {
    require(side.line_scales != 0 && (terms == 0 || side.terms != 0));
    array(side.line_scales, side.lines, count, sizeof(double), side.in_buffer);
    array(side.terms, terms * side.term_stride(), terms * count, sizeof(float), side.in_buffer);
  }
};

bool is_ternary(Function function) {
  return function == Function::kSelect || function == Function::kMultiplyAdd;
}

bool has_its_operands(const Instruction& instruction) {
  const Primitive primitive = instruction.primitive;
  const Function function = instruction.function;
  const bool applies = primitive == Primitive::kMap;
  const bool binary = function >= Function::kAdd && function <= Function::kShiftRight;
  const bool indexed = primitive == Primitive::kGather || primitive == Primitive::kScatter;
  const bool needs_b = (applies && binary) || indexed || primitive == Primitive::kProduct;
  const Access* operands = instruction.operands;
  return operands[kOut].present() && operands[kA].present() &&
         (operands[kB].present() || !needs_b) &&
         (operands[kC].present() || !(applies && is_ternary(function)));
}

bool activates(Function function) {
  return function == Function::kCopy ||
         (function >= Function::kFloor && function <= Function::kRelu);
}

// What the kernels take for granted of an operand.
bool suits_its_kernel(const Instruction& instruction, int role) {
  const Access& access = instruction.operands[role];
  const std::int64_t *strides = access.strides, *end = strides + instruction.rank;
  if (!access.present()) return std::all_of(strides, end, [](std::int64_t s) { return s == 0; });
  const auto is_dense = [&](int axis) {
    return instruction.extents[axis] == 1 || strides[axis] == 1;
  };
  const bool is_real = access.storage == Storage::kFloat32;
  switch (instruction.primitive) {
    case Primitive::kSoftmax:
    case Primitive::kNormalize:
      return is_real && is_dense(instruction.rank - 1);
    case Primitive::kGather:
      return role > kA || is_real == (instruction.arithmetic == Storage::kFloat32);
    case Primitive::kProduct:
      return is_real && (role == kA || role == kB || is_dense(instruction.rank - 3)) &&
             std::all_of(end - 3, end, [](std::int64_t s) { return s >= 0 && s <= kMostCount; });
    default:
      return access.storage != Storage::kFloat64;
  }
}

bool suits_its_kernel(const Instruction& instruction) {
  for (int role = 0; role < kRoles; ++role) {
    if (!suits_its_kernel(instruction, role)) return false;
  }
  const Function function = instruction.function;
  if (instruction.primitive == Primitive::kProduct) {
    const std::int64_t* sizes = instruction.extents + instruction.rank - 3;
    const LineLayout& windows = instruction.windows;
    return activates(function) && *std::max_element(sizes, sizes + 3) <= kMostCount &&
           (!instruction.has_windows() ||
            (windows.inner() == sizes[1] && windows.lines() == sizes[2]));
  }
  const bool of_integers =
      instruction.arithmetic == Storage::kInt64 || instruction.arithmetic == Storage::kUint64;
  return instruction.limit >= 0 && (!of_integers || function <= Function::kShiftRight) &&
         (instruction.primitive != Primitive::kReduce || !is_ternary(function));
}

}  // namespace

bool suits_vector_unit(const Instruction& instruction) {
  const Primitive primitive = instruction.primitive;
  return primitive != Primitive::kScan && primitive != Primitive::kScatter &&
         primitive != Primitive::kRank && instruction.arithmetic != Storage::kFloat64;
}

Footprint footprint(const Compute& command, Precision precision) {
  const Instruction& instruction = command.instruction;
  const Primitive primitive = instruction.primitive;
  const bool multiplies = primitive == Primitive::kProduct;
  Tally tally(precision);
  tally.require(primitive <= Primitive::kProduct && instruction.function <= Function::kRelu &&
                instruction.rank >= (multiplies ? 3 : 1) && instruction.rank <= kMaxRank &&
                instruction.arithmetic <= Storage::kFloat64 && has_its_operands(instruction) &&
                (!instruction.has_windows() || well_formed(instruction.windows)) &&
                suits_its_kernel(instruction));
  if (!tally.sum.well_formed) return tally.sum;
  double elements = 1;
  for (int axis = 0; axis < instruction.rank; ++axis) {
    tally.require(instruction.extents[axis] > 0);
    elements *= instruction.extents[axis];
  }
  for (int role = 0; role < kRoles; ++role) {
    const Access& access = instruction.operands[role];
    if (!access.present()) continue;
    Spread spread{1, 1.0 * access.offset, 1.0 * access.offset};
    for (int axis = 0; axis < instruction.rank; ++axis)
      spread.along(instruction.extents[axis], access.strides[axis]);
    if (role == kB && instruction.has_windows())
      spread.along(instruction.windows.across).along(instruction.windows.along);
    const double room_bytes = element_bytes(access.storage);
    const double each = access.storage == Storage::kFloat32 ? tally.real_bytes : room_bytes;
    if (primitive == (role == kA ? Primitive::kGather : Primitive::kScatter) && role <= kA) {
      tally.move(elements * each, access.in_buffer);  // only what is picked
      spread.along(instruction.limit, instruction.step);
    } else {
      // A reduction starts from what its result holds.
      const bool twice = role == kOut && primitive == Primitive::kReduce;
      tally.move(spread, twice ? 2 : 1, each, access.in_buffer);
    }
    tally.reach(command.buffers[role], spread, room_bytes);
  }
  const double width = instruction.arithmetic == Storage::kFloat32 ? 1 : 2;
  const double each = primitive == Primitive::kSoftmax     ? kSoftmaxOperations
                      : primitive == Primitive::kNormalize ? kNormOperations
                      : multiplies                         ? 1
                                                           : operations_of(instruction.function);
  tally.sum.operations = elements * each * width;
  if (multiplies && instruction.function != Function::kCopy) {
    tally.sum.operations +=
        elements / instruction.extents[instruction.rank - 2] * operations_of(instruction.function);
  }
  return tally.sum;
}

Footprint footprint(const Survey& command, Precision precision) {
  Tally tally(precision);
  tally.require(well_formed(command.w.layout) && well_formed(command.x.layout) &&
                command.w.layout.inner() == command.x.layout.inner());
  for (const auto& [lines, basis] :
       {std::pair{&command.w, &command.w_basis}, {&command.x, &command.x_basis}}) {
    if (!tally.sum.well_formed) break;
    const double inner = lines->layout.inner(), count = lines->layout.lines();
    const bool takes = basis->end_taken > basis->first_taken;
    const double sampled = takes ? std::min<double>(count, kSampledPanels * kPanelLines) : 0;
    const double weighed = basis->factors != 0 ? count : 0;
    tally.read(*lines, sampled + weighed);
    tally.use(*basis, inner);
    // A square and a sum; then two for a line's size, two for its energies, and two to take out.
    tally.sum.operations += inner * (2 * sampled + (takes ? 6 : 4) * weighed);
  }
  return tally.sum;
}

Footprint footprint(const Condition& command, Precision precision) {
  const Basis& basis = command.basis;
  const Conditioned& out = command.out;
  const double inner = out.inner, count = command.count, passes = command.fit.one_scale ? 2 : 1;
  Tally tally(precision);
  tally.read(command.source, passes * count);
  tally.require(tally.sum.well_formed && out.inner == command.source.layout.inner() && count > 0 &&
                count + command.first <= out.lines &&
                count + command.first + command.source_line <= command.source.layout.lines() &&
                1.0 * command.first + command.source_line >= 0 && out.band > 0 && out.values != 0 &&
                (out.tile_scales != 0 || !command.fit.along_inner) &&
                (out.tile_scales == 0 || command.fit.piece > 0) &&
                (out.value_bytes == 1 || out.value_bytes == 2 || out.value_bytes == 4));
  if (!tally.sum.well_formed) return tally.sum;
  tally.use(basis, inner);
  tally.use(out, basis.terms, count);
  // The controller counts the writing of what it finds in the buffer.
  const double written = out.in_buffer ? 0 : count;
  const double pieces = out.tile_scales != 0 ? std::ceil(inner / command.fit.piece) : 0;
  tally.array(out.values, std::ceil(1.0 * out.lines / out.band) * out.band * inner, written * inner,
              out.value_bytes, false);
  tally.array(out.tile_scales, pieces * out.lines, pieces * written, sizeof(float), false);
  tally.array(command.rms, 1, 0, sizeof(float), true);
  const double changing = (basis.mean != 0 ? 1 : 0) + (basis.factors != 0 ? 1 : 0) + basis.terms +
                          basis.end_taken - basis.first_taken +
                          (basis.rotated ? std::log2(rotation_length(out.inner)) : 0);
  // The peak and the scaling, and the squares where they are needed.
  const double fitting = 2 + (command.fit.most_rms < 1 || command.rms != 0 ? 1 : 0);
  tally.sum.operations = count * inner * (passes * changing + fitting);
  return tally.sum;
}

Footprint footprint(const Restore& command, Precision precision) {
  const ResultBlock& block = command.block;
  const Results& y = command.y;
  const double rows = block.rows, vectors = block.vectors, elements = rows * vectors;
  Tally tally(precision);
  tally.require(elements > 0 && rows + block.row <= command.w.lines &&
                vectors + block.vector <= command.x.lines &&
                (y.row_stride == 1 || y.vector_stride == 1) && activates(y.activation));
  tally.use(command.w, command.terms, rows);
  tally.use(command.x, command.terms, vectors);
  for (const std::uint64_t address : {command.offsets, y.bias})
    tally.array(address, command.w.lines, rows, sizeof(float), false);
  tally.reach(y.address,
              Spread().along(command.w.lines, y.row_stride).along(command.x.lines, y.vector_stride),
              sizeof(float));
  // The controller counts the reading of what it leaves in the buffer.
  tally.move(elements * command.sum_bytes, false);
  tally.move(elements * (y.wide ? sizeof(float) : tally.real_bytes), y.in_buffer);
  // Two scales, of which the second takes the offset and the bias along.
  tally.sum.operations =
      elements *
      (2 + command.terms + (y.activation == Function::kCopy ? 0 : operations_of(y.activation)));
  return tally.sum;
}

}  // namespace zen2::firmware
