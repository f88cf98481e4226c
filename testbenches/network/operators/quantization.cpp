// The core multiplies real numbers, so quantised operands are turned into those first.

#include "zen2/testbenches/network/operators/operators.h"

namespace zen2::network {
namespace {

// Scales or zero points, for the whole of `x` or for each place along an axis; absent ones are 0.
Value along_axis(Builder& b, const Value& terms, const Value& x, Int axis) {
  if (!terms) return scalar(Type::kFloat, 0);
  if (terms.count() == 1) return b.reshape(terms, {});
  return terms.rank() == 1 ? terms.with_rank(x.rank() - x.axis(axis)) : terms;
}

Value less_zero_point(Builder& b, const Value& x, const Value& zero, Int axis) {
  return b.subtract(b.cast(x, Type::kFloat), along_axis(b, zero, x, axis));
}

// The tensor, scale and zero point from input `first` on.
Value dequantize(Call& c, std::size_t first, Int axis) {
  return c.b.map_as(c[first + 1].type, Function::kMultiply,
                    {less_zero_point(c.b, c[first], c.optional(first + 2), axis),
                     along_axis(c.b, c[first + 1], c[first], axis)});
}

// The quotient has the type `precision`.
Value quantize(Builder& b, const Value& x, const Value& scale, const Value& zero, Type type,
               Int axis, Type precision = Type::kFloat) {
  require(!is_real(type) && is_real(precision), "it needs an integer type, and a real precision");
  const Value quotient =
      b.map_as(Type::kFloat, Function::kDivide,
               {b.cast(x, precision), b.cast(along_axis(b, scale, x, axis), precision)});
  const Value steps = b.map(Function::kRound, {b.cast(quotient, precision)});
  return b.saturate(b.add(steps, along_axis(b, zero, x, axis)), type);
}

Value to_int32(Builder& b, const Value& sums) {
  return b.map_as(Type::kInt32, Function::kRound, {sums});
}

Values quantize_dynamically(Call& c) {
  Builder& b = c.b;
  const auto bound = [&](Function function) {
    return b.map(function, {b.reshape(b.reduce(function, c[0], sequence(0, c[0].rank())), {}), 0});
  };
  const Value low = bound(Function::kMin), range = b.subtract(bound(Function::kMax), low);
  const Value scale = b.select(b.equal(range, 0), 1, b.divide(range, 255));
  const Value zero = quantize(b, b.multiply(low, -1), scale, {}, Type::kUint8, 0);
  return {quantize(b, c[0], scale, zero, Type::kUint8, 0), scale, zero};
}

}  // namespace

void add_quantization(OperatorTable& table) {
  table.add("QuantizeLinear", [](Call& c) {
    c.ignore({"saturate"});  // of 8-bit floats
    if (c.integer("block_size", 0) != 0) throw Unsupported("quantisation by blocks");
    const Int named = c.integer("output_dtype", 0);
    const Type type = c.optional(2) ? c[2].type : named != 0 ? type_of_number(named) : Type::kUint8;
    const Int precision = c.integer("precision", 0);
    return quantize(c.b, c[0], c[1], c.optional(2), type, c.integer("axis", 1),
                    precision != 0       ? type_of_number(precision)
                    : is_real(c[1].type) ? c[1].type
                                         : Type::kFloat);
  });
  table.add("DequantizeLinear", [](Call& c) {
    if (c.integer("block_size", 0) != 0) throw Unsupported("quantisation by blocks");
    const Int named = c.integer("output_dtype", 0);
    return c.b.cast(dequantize(c, 0, c.integer("axis", 1)),
                    named != 0 ? type_of_number(named) : c[1].type);
  });
  table.add("DynamicQuantizeLinear", quantize_dynamically);
  table.add_product("MatMulInteger", [](Call& c) {
    return to_int32(c.b, c.b.matmul(less_zero_point(c.b, c[0], c.optional(2), -2),
                                    less_zero_point(c.b, c[1], c.optional(3), -1)));
  });
  table.add_product("ConvInteger", [](Call& c) {
    return to_int32(c.b, convolve(c, less_zero_point(c.b, c[0], c.optional(2), 1),
                                  less_zero_point(c.b, c[1], c.optional(3), 0), {}));
  });
  table.add_product("QLinearMatMul", [](Call& c) {
    return quantize(c.b, c.b.matmul(dequantize(c, 0, -2), dequantize(c, 3, -1)), c[6], c[7],
                    c[7].type, -2);
  });
  table.add_product("QLinearConv", [](Call& c) {
    const Value bias = c.optional(8) ? c.b.multiply(c[8], c.b.multiply(c[1], c[4])) : Value{};
    return quantize(c.b, convolve(c, dequantize(c, 0, 1), dequantize(c, 3, 0), bias), c[6], c[7],
                    c[7].type, 1);
  });
}

}  // namespace zen2::network
