#include "zen2/firmware/arithmetic/walk.h"

namespace zen2::firmware {

Walk::Walk(const Instruction& instruction, void* const* buffers, int dimensions)
    : instruction_(instruction), dimensions_(dimensions) {
  for (int role = 0; role < kRoles; ++role) {
    const Access& access = instruction.operands[role];
    if (!access.present()) continue;
    places_[role] = static_cast<char*>(buffers[role]) +
                    access.offset * static_cast<std::int64_t>(element_bytes(access.storage));
  }
}

void Walk::advance() {
  for (int axis = dimensions_ - 1; axis >= 0; --axis) {
    const bool wraps = ++index_[axis] == instruction_.extents[axis];
    const std::int64_t steps = wraps ? 1 - instruction_.extents[axis] : 1;
    for (int role = 0; role < kRoles; ++role) {
      const Access& access = instruction_.operands[role];
      places_[role] +=
          steps * access.strides[axis] * static_cast<std::int64_t>(element_bytes(access.storage));
    }
    if (!wraps) return;
    index_[axis] = 0;
  }
  done_ = true;
}

MatrixView<float> Walk::matrix(Role role) const {
  const int rows = instruction_.rank - (role == kB ? 2 : 3);
  const int cols = instruction_.rank - (role == kA ? 2 : 1);
  const std::int64_t* strides = instruction_.operands[role].strides;
  return {at<float>(role), static_cast<std::uint32_t>(instruction_.extents[rows]),
          static_cast<std::uint32_t>(instruction_.extents[cols]),
          static_cast<std::uint32_t>(strides[rows]), static_cast<std::uint32_t>(strides[cols])};
}

}  // namespace zen2::firmware
