#include "zen2/testbenches/network/operators/windows.h"

#include <algorithm>

namespace zen2::network {

Windows::Windows(Call& c, Shape kernel_shape)
    : kernel(std::move(kernel_shape)),
      strides(c.integers("strides", Shape(rank(), 1))),
      dilations(c.integers("dilations", Shape(rank(), 1))),
      overhang(rank()),
      auto_pad_(c.choice("auto_pad", {"NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER"})) {
  require(rank() >= 1 && rank() <= 3 && c[0].rank() == rank() + 2,
          "it needs an input of batch, channels and one to three axes that suit its kernel");
  const Shape pads = c.integers("pads", Shape(2 * rank()));
  require(strides.size() == kernel.size() && dilations.size() == kernel.size() &&
              pads.size() == 2 * kernel.size(),
          "its strides, dilations or pads do not suit its kernel");
  for (const Int size : join(kernel, join(strides, dilations))) {
    require(size > 0 && size <= kMostElements,
            "its kernel, strides and dilations must be positive");
  }
  before = auto_pad_ == kValid ? Shape(rank()) : part(pads, 0, rank());
  after = auto_pad_ == kValid ? Shape(rank()) : part(pads, rank(), 2 * rank());
}

void Windows::share_padding(Int axis, Int amount) {
  const Int half = (amount - (amount & 1)) / 2;
  before[axis] = auto_pad_ == kSameUpper ? half : amount - half;
  after[axis] = amount - before[axis];
}

void Windows::fit(const Shape& image, bool round_up) {
  for (Int axis = 0; axis < rank(); ++axis) {
    const Int size = image[1 + axis], stride = strides[axis];
    if (pads_to_same()) {
      share_padding(axis, std::max<Int>((size - 1) / stride * stride + span(axis) - size, 0));
    }
    const Int room = size + before[axis] + after[axis] - span(axis);
    Int steps = (room + (round_up ? stride - 1 : 0)) / stride;
    require(room >= (round_up ? 1 - stride : 0), "its kernel is larger than its padded input");
    // A window that would start past the image is left out.
    if (round_up && steps * stride >= size + before[axis]) --steps;
    counts.push_back(steps + 1);
    overhang[axis] = std::max<Int>(steps * stride - room, 0);
  }
}

Value Windows::padded(Builder& b, const Value& image, double fill) const {
  Shape ends = after;
  for (Int axis = 0; axis < rank(); ++axis) ends[axis] += overhang[axis];
  return b.pad(image, join({0}, join(before, {0})), join({0}, join(ends, {0})), fill);
}

Value Windows::view(const Value& image) const {
  Value all = image;
  all.shape = join(join({image.shape[0]}, counts), join(kernel, {image.shape.back()}));
  all.strides = {image.strides[0]};
  for (Int i = 0; i < rank(); ++i) all.strides.push_back(image.strides[1 + i] * strides[i]);
  for (Int i = 0; i < rank(); ++i) all.strides.push_back(image.strides[1 + i] * dilations[i]);
  all.strides.push_back(image.strides.back());
  return all;
}

}  // namespace zen2::network
