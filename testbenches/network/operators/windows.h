#pragma once

#include "zen2/testbenches/network/operators/operators.h"

namespace zen2::network {

// Where a kernel slides over the axes of an image. Images here have their channels last, so that
// the values under a kernel lie in long runs.
struct Windows {
  // Reads the node's strides, dilations and pads. `auto_pad` is left to fit().
  Windows(Call& call, Shape kernel_shape);

  Shape kernel, strides, dilations, before, after;
  Shape counts;    // of places along each axis
  Shape overhang;  // beyond the padding, where the counts were rounded up

  Int rank() const { return static_cast<Int>(kernel.size()); }
  Int span(Int axis) const { return (kernel[axis] - 1) * dilations[axis] + 1; }
  bool pads_to_same() const { return auto_pad_ >= kSameUpper; }
  // Shares an amount of padding between the two ends as `auto_pad` says.
  void share_padding(Int axis, Int amount);

  // Finds the counts for an image of shape [batch, …, channels].
  void fit(const Shape& image, bool round_up = false);
  Value padded(Builder& b, const Value& image, double fill) const;
  // A padded image as [batch, counts…, kernel…, channels].
  Value view(const Value& image) const;

 private:
  enum { kNotSet, kValid, kSameUpper, kSameLower };
  std::size_t auto_pad_;
};

}  // namespace zen2::network
