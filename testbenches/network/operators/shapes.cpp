// Operators that make constants, or see the same elements in another shape.

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/network/operators/operators.h"

namespace zen2::network {
namespace {

Value constant_node(Call& c) {
  if (c.has("value_int")) return integer_constant(c.attribute("value_int").integers).at(0, 0);
  if (c.has("value_float")) return scalar(Type::kFloat, c.real("value_float", 0));
  if (c.has("value_ints")) return integer_constant(c.attribute("value_ints").integers);
  if (!c.has("value_floats")) throw Unsupported("a sparse constant, or one of strings,");
  return real_constant(c.attribute("value_floats").reals);
}

Value range(Call& c) {
  c.ignore({"stash_type"});
  // A long double holds any 64-bit integer.
  const auto number = [&](std::size_t i) -> long double {
    if (is_real(c[i].type)) return c.b.reals(c[i]).at(0);
    return c.b.integers(c[i]).at(0);
  };
  const auto steps = static_cast<double>((number(1) - number(0)) / number(2));
  const double count = std::max(std::ceil(steps), 0.0);
  require(count <= kMostElements, "its range is too long, or its step is 0");
  return c.b.map_as(c[0].type, Function::kMultiplyAdd,
                    {places(static_cast<Int>(count)), c.b.known(c[2]), c.b.known(c[0])});
}

Value reshape(Call& c) {
  Shape shape = c.integers_or_input("shape", 1);
  const bool zero_is_zero = c.flag("allowzero");
  for (std::size_t i = 0; i < shape.size(); ++i) {
    if (shape[i] == 0 && !zero_is_zero) shape[i] = c[0].shape.at(i);
  }
  if (const auto open = std::find(shape.begin(), shape.end(), -1); open != shape.end()) {
    *open = 1;
    *open = c[0].count() / std::max<Int>(element_count(shape), 1);
  }
  return c.b.reshape(c[0], shape);
}

Value squeeze(Call& c) {
  Shape axes = c.integers_or_input("axes", 1);
  for (Int& axis : axes) axis = c[0].axis(axis);
  Value x = c[0];
  for (Int axis = x.rank() - 1; axis >= 0; --axis) {
    if (axes.empty() ? x.shape[axis] != 1 : std::count(axes.begin(), axes.end(), axis) == 0)
      continue;
    require(x.shape[axis] == 1, "it removes an axis whose size is not 1");
    x = x.at(axis, 0);
  }
  return x;
}

Value unsqueeze(Call& c) {
  Shape axes = c.integers_or_input("axes", 1);
  require(axes.size() <= firmware::kMaxRank, "its result is past the limit of 8 dimensions");
  for (Int& axis : axes) axis += axis < 0 ? c[0].rank() + static_cast<Int>(axes.size()) : 0;
  std::sort(axes.begin(), axes.end());
  Value x = c[0];
  for (const Int axis : axes) x = x.with_axis(axis);
  return x;
}

Value slice(Call& c) {
  const Shape starts = c.integers_or_input("starts", 1), ends = c.integers_or_input("ends", 2);
  const Shape axes = c.integers_or_input("axes", 3), steps = c.integers_or_input("steps", 4);
  Value x = c[0];
  for (std::size_t i = 0; i < starts.size(); ++i) {
    const Int axis = axes.empty() ? static_cast<Int>(i) : axes.at(i);
    const Int step = steps.empty() ? 1 : steps.at(i), size = x.size(axis);
    require(step != 0, "its step is 0");
    if (size == 0) continue;
    const Int top = step > 0 ? size : size - 1;
    const auto place = [&](Int given, Int bottom) {
      return std::clamp(given < 0 ? given + size : given, bottom, top);
    };
    const Int first = place(starts[i], 0), end = place(ends.at(i), step > 0 ? 0 : -1);
    x = x.slice(axis, first, std::max<Int>((end - first + step - (step > 0 ? 1 : -1)) / step, 0),
                step);
  }
  return x;
}

Values split(Call& c) {
  const Int axis = c.integer("axis", 0), size = c[0].size(axis);
  Shape lengths = c.integers_or_input("split", 1);
  c.ignore({"num_outputs"});
  if (lengths.empty()) {
    const auto parts = static_cast<Int>(c.output_count());
    lengths.assign(parts, (size + parts - 1) / parts);
    lengths.back() -= lengths.back() * parts - size;
  }
  Values pieces;
  Int first = 0;
  for (const Int length : lengths) {
    pieces.push_back(c[0].slice(axis, first, length));
    first += length;
  }
  require(first == size, "its pieces do not add up to the axis");
  return pieces;
}

Value tile(Call& c) {
  Value x = c[0];
  const Shape repeats = c.integers_or_input("repeats", 1);
  for (Int axis = 0; axis < x.rank(); ++axis) {
    Shape spread = x.with_axis(axis).shape, shape = x.shape;
    spread[axis] = repeats.at(axis);
    x = x.with_axis(axis).broadcast(spread);
    shape[axis] *= repeats[axis];
    x = c.b.reshape(x, shape);
  }
  return x;
}

// Between channels and blocks of pixels.
Value shuffle_blocks(Call& c, bool to_space) {
  const Int side = c.integer("blocksize");
  require(c[0].rank() == 4 && side > 0, "it needs four dimensions and a positive block size");
  const Int n = c[0].shape[0], channels = c[0].shape[1], h = c[0].shape[2], w = c[0].shape[3];
  const bool depth_last = c.choice("mode", {"DCR", "CRD"}) == 0;
  if (!to_space) {
    const Value blocks = c.b.reshape(c[0], {n, channels, h / side, side, w / side, side});
    return c.b.reshape(blocks.transposed({0, 3, 5, 1, 2, 4}).moved(3, depth_last ? 3 : 1),
                       {n, channels * side * side, h / side, w / side});
  }
  const Int depth = channels / side / side;
  const Value blocks = depth_last ? c.b.reshape(c[0], {n, side, side, depth, h, w}).moved(3, 1)
                                  : c.b.reshape(c[0], {n, depth, side, side, h, w});
  return c.b.reshape(blocks.transposed({0, 1, 4, 2, 5, 3}), {n, depth, h * side, w * side});
}

}  // namespace

void add_shapes(OperatorTable& table) {
  table.add("Constant", constant_node);
  table.add("ConstantOfShape", [](Call& c) {
    const Value& value = c.attribute("value").tensor;
    return (value ? c.b.reshape(value, {}) : scalar(Type::kFloat, 0)).broadcast(c.b.integers(c[0]));
  });
  table.add("Range", range);
  table.add("Shape", [](Call& c) {
    const Int rank = c[0].rank();
    const auto place = [&](Int given) {
      return std::clamp<Int>(given < 0 ? given + rank : given, 0, rank);
    };
    const Int first = place(c.integer("start", 0));
    return integer_constant(
        part(c[0].shape, first, std::max(first, place(c.integer("end", rank)))));
  });
  table.add("Size", [](Call& c) { return scalar(Type::kInt64, c[0].count()); });
  table.add("Identity", [](Call& c) { return c[0]; });
  table.add("Reshape", reshape);
  table.add("Flatten", [](Call& c) {
    const Int given = c.integer("axis", 1), rank = c[0].rank();
    const Int axis = given < 0 ? given + rank : given;
    return c.b.reshape(c[0], {element_count(part(c[0].shape, 0, axis)),
                              element_count(part(c[0].shape, axis, rank))});
  });
  table.add("Squeeze", squeeze);
  table.add("Unsqueeze", unsqueeze);
  table.add("Transpose", [](Call& c) {
    const Shape axes = sequence(0, c[0].rank());
    return c[0].transposed(c.integers("perm", {axes.rbegin(), axes.rend()}));
  });
  table.add("Expand", [](Call& c) {
    return c[0].broadcast(broadcast_shape(c[0].shape, c.b.integers(c[1])));
  });
  table.add("Slice", slice);
  table.add("Split", split);
  table.add("Concat", [](Call& c) {
    for (std::size_t i = 0; i < c.inputs.size(); ++i) c[i];
    return c.b.concat(c.inputs, c.integer("axis", 1));
  });
  table.add("Tile", tile);
  table.add("DepthToSpace", [](Call& c) { return shuffle_blocks(c, true); });
  table.add("SpaceToDepth", [](Call& c) { return shuffle_blocks(c, false); });
}

}  // namespace zen2::network
