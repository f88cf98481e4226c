#pragma once

#include <cstdint>

#include "zen2/firmware/arithmetic/lines.h"

// What the host compiles a network into. Nothing here knows of ONNX.

namespace zen2::firmware {

inline constexpr int kMaxRank = 8;

// A bool that may come from any byte in memory.
class Flag {
 public:
  constexpr Flag(bool value = false) : byte_(value ? 1 : 0) {}
  constexpr operator bool() const { return byte_ != 0; }

 private:
  std::uint8_t byte_;
};

// Narrower types are widened to one of the first two. No buffer holds kFloat64: it is the
// arithmetic for real functions of integers, which float32 would round.
enum class Storage : std::uint32_t { kFloat32, kInt64, kUint64, kFloat64 };

// An instruction walks a space of `extents`, whose last dimension is called a line.
enum class Primitive : std::uint32_t {
  kMap,        // out = function(a, b, c)
  kReduce,     // out = function(out, a), where out has strides of 0 or overlaps itself
  kScan,       // the running sum of a along each line
  kSoftmax,    // of each line of scale × a, or its logarithm; lines are dense
  kNormalize,  // each dense line of a to variance 1, then × b + c
  kGather,     // out = a[b × step], for −limit ≤ b < limit
  kScatter,    // out[b × step] = function(out[b × step], a)
  kRank,       // the places of each line's `limit` largest (kMax) or least values; out is dense
  kProduct,    // out = function(a·b + c), over extents (…, rows, inner, vectors)
};

// clang-format off
enum class Function : std::uint32_t {
  // Of either storage.
  kCopy, kAbs, kSign, kAdd, kSubtract, kMultiply, kDivide, kPower, kModulo, kRemainder, kMin, kMax,
  kEqual, kLess, kLessOrEqual, kSelect, kMultiplyAdd,
  // Of integers.
  kAnd, kOr, kXor, kShiftLeft, kShiftRight,
  // Of floats. With a second operand, the two that round to a format keep finite values finite.
  kFloor, kCeil, kRound, kRoundToHalf, kRoundToBrainFloat, kSqrt,
  kExp, kLog, kErf, kTanh, kSigmoid, kGelu, kGeluTanh, kSilu,
  kSoftplus, kSin, kCos, kTan, kAsin, kAcos, kAtan, kSinh, kCosh, kAsinh, kAcosh, kAtanh,
  kRelu,
};
// clang-format on

// A view of a buffer. The offset and the strides count elements.
struct Access {
  static constexpr std::uint32_t kAbsent = ~0U;

  std::uint32_t buffer = kAbsent;
  Storage storage = Storage::kFloat32;
  std::int64_t offset = 0;
  std::int64_t strides[kMaxRank] = {};
  Flag in_buffer = false;  // the accelerator's, where it costs no DRAM traffic

  bool present() const { return buffer != kAbsent; }
};

enum Role { kOut, kA, kB, kC, kRoles };

struct Instruction {
  Primitive primitive = Primitive::kMap;
  // For kSoftmax, kCopy or kLog. For kNormalize, kSubtract removes the mean and kCopy leaves it.
  Function function = Function::kCopy;
  Storage arithmetic = Storage::kFloat32;  // operands are converted to it, and the result from it
  std::int32_t rank = 1;
  std::int64_t extents[kMaxRank] = {};
  Access operands[kRoles];
  std::int64_t step = 0, limit = 0;
  float epsilon = 0;
  // For a product, the place of `a` among the weights that are prepared once; or −1.
  std::int32_t weights = -1;
  // For a product whose vectors are the windows of an image. The strides of `b` are then 0.
  LineLayout windows{};
  // What the tensors that lie in the accelerator's buffer take of it meanwhile.
  std::uint64_t buffer_taken_bytes = 0;
  float scale = 1;
  // A product's `a`, or a copy's result, is a cache of keys or values. The copy's last two axes are
  // its tokens and their width, and `limit` tokens are there already.
  Flag cached = false;

  bool has_windows() const { return windows.along.rank > 0; }
  std::int64_t line_length() const { return extents[rank - 1]; }
};

inline Instruction instruction_for(Primitive primitive, Function function = Function::kCopy) {
  Instruction instruction;
  instruction.primitive = primitive;
  instruction.function = function;
  return instruction;
}

}  // namespace zen2::firmware
