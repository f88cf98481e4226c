#include <cmath>

#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/interpreter/functions.h"
#include "zen2/firmware/interpreter/kernels.h"

namespace zen2::firmware {

double cpu_cost(const Instruction& instruction) {
  constexpr double kStart = 200, kLine = 60, kOperandOfPiece = 30, kStridedElement = 6;
  constexpr double kIndexedElement = 14, kScalarStep = 35, kMac = 2;
  const int last = instruction.rank - 1;
  double elements = 1;
  for (int axis = 0; axis <= last; ++axis) elements *= instruction.extents[axis];
  const double lines = elements / instruction.line_length();
  const double pieces = lines * std::ceil(1.0 * instruction.line_length() / kPiece);
  double fixed = kStart + kLine * lines;
  double each = 0;
  switch (instruction.primitive) {
    case Primitive::kMap:
    case Primitive::kReduce:
      each = function_cost(instruction.function, instruction.arithmetic);
      for (const Access& access : instruction.operands) {
        if (!access.present()) continue;
        fixed += kOperandOfPiece * pieces;
        const std::int64_t stride = access.strides[last];
        if (stride == 0) {
          each += cost::kCopyElement;
        } else if (stride != 1 || access.storage != instruction.arithmetic) {
          each += kStridedElement;
        }
      }
      break;
    case Primitive::kSoftmax:
      each = cost::kSoftmaxElement;
      fixed += 3 * cost::kScaleLine * lines;
      break;
    case Primitive::kNormalize:
      each = cost::kNormElement;
      break;
    case Primitive::kGather:
      each = kIndexedElement;
      break;
    case Primitive::kScan:
    case Primitive::kScatter:
      each = kScalarStep;
      break;
    case Primitive::kRank:
      each = kIndexedElement * (1 + std::log2(1.0 + instruction.limit));
      break;
    case Primitive::kProduct:
      each = kMac;
      fixed = kStart;
      break;
  }
  return fixed + each * elements;
}

}  // namespace zen2::firmware
