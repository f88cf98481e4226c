#include <cmath>

#include "zen2/testbenches/network/operators/operators.h"

namespace zen2::network {
namespace {

// As [batch, head, token, width].
Value by_head(Call& c, const Value& x, const char* heads_attribute) {
  const Int heads = c.integer(heads_attribute, 0);
  if (x.rank() == 4) return x;
  require(x.rank() == 3 && heads > 0, "it needs four dimensions, or three and a number of heads");
  return c.b.reshape(x, {x.shape[0], x.shape[1], heads, x.shape[2] / heads}).swapped(1, 2);
}

// The reverse, where the first input had three dimensions.
Value as_given(Call& c, const Value& x) {
  if (c[0].rank() == 4) return x;
  return c.b.reshape(x.swapped(1, 2), {x.shape[0], x.shape[2], x.shape[1] * x.shape[3]});
}

Values attention(Call& c) {
  Builder& b = c.b;
  c.ignore({"softmax_precision"});
  require(!c.optional(6), "lengths of a padded cache are not supported");
  const Value queries = by_head(c, c[0], "q_num_heads");
  Value keys = by_head(c, c[1], "kv_num_heads"), values = by_head(c, c[2], "kv_num_heads");
  const Int past = c.optional(4) ? c[4].size(2) : 0;
  if (c.optional(4)) {
    keys = b.concat({c[4], keys}, 2);
    values = b.concat({c[5], values}, 2);
  }
  const Int batch = queries.shape[0], heads = queries.shape[1], tokens = queries.shape[2];
  const Int shared = keys.shape[1], length = keys.shape[2];
  require(shared > 0 && heads % shared == 0, "its heads of keys do not divide those of queries");
  // The queries of all heads that share keys go through the same tiles.
  const auto times = [&](const Value& x, const Value& table) {
    const Value grouped = b.reshape(x, {batch, shared, heads / shared * tokens, x.size(3)});
    return b.reshape(b.matmul(grouped, table), {batch, heads, tokens, table.size(3)});
  };

  const double scale = c.real("scale", 1 / std::sqrt(queries.size(3)));
  Values stages = {b.multiply(times(queries, keys.swapped(2, 3)), scale)};
  Value scores = stages[0];
  if (const double cap = c.real("softcap", 0); cap > 0) {
    scores = b.multiply(b.map(Function::kTanh, {b.divide(scores, cap)}), cap);
  }
  stages.push_back(scores);
  if (c.optional(3)) {
    scores = c[3].type == Type::kBool ? b.select(c[3], scores, -HUGE_VAL) : b.add(scores, c[3]);
  }
  if (c.flag("is_causal")) {
    const Value future = b.less(b.add(places(tokens).with_axis(1), past), places(length));
    scores = b.select(future, -HUGE_VAL, scores);
  }
  stages.push_back(scores);
  stages.push_back(b.softmax(scores));
  const Int stage = c.integer("qk_matmul_output_mode", 0);
  // ONNX's releases disagree on the order of the cap and the mask.
  require(!c.wants(3) || stage == 0 || stage == 3,
          "its scores between scale and softmax are not supported");
  return {as_given(c, times(stages.back(), values)), keys, values, stages.at(stage)};
}

Value rotary_embedding(Call& c) {
  Builder& b = c.b;
  const Value x = by_head(c, c[0], "num_heads");
  const Int given = c.integer("rotary_embedding_dim", 0);
  const Int turned = given > 0 ? given : x.size(3), half = turned / 2;
  const auto angles = [&](const Value& table) {
    return (c.optional(3) ? b.take(table, 0, c[3]) : table).slice(-1, 0, half).with_axis(1);
  };
  const Value cosines = angles(c[1]), sines = angles(c[2]);
  const bool interleaved = c.flag("interleaved");
  const auto component = [&](const Value& all, Int which) {
    return interleaved ? all.slice(3, which, half, 2) : all.slice(3, which * half, half);
  };
  const Value y = b.allocate(x.type, x.shape, c.inputs);
  const Value first = component(x, 0), second = component(x, 1);
  b.write(component(y, 0), Function::kSubtract,
          {b.multiply(first, cosines), b.multiply(second, sines)});
  b.write(component(y, 1), Function::kMultiplyAdd, {first, sines, b.multiply(second, cosines)});
  b.assign(y.slice(3, 2 * half, x.size(3) - 2 * half), x.slice(3, 2 * half, x.size(3) - 2 * half));
  return as_given(c, y);
}

}  // namespace

void add_attention(OperatorTable& table) {
  table.add_product("Attention", attention);
  table.add("RotaryEmbedding", rotary_embedding);
}

}  // namespace zen2::network
