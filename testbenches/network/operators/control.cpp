// Branches, loops and sequences. All are resolved while compiling: a loop is unrolled, and a
// sequence is a list of views.

#include <algorithm>

#include "zen2/testbenches/network/operators/operators.h"

namespace zen2::network {
namespace {

constexpr Int kMostTrips = 100'000;
constexpr std::size_t kLongestSequence = 4096;

const Graph& graph_of(Call& c, const char* name) {
  const auto& graph = c.attribute(name).graph;
  require(graph != nullptr, "a branch or its body is missing");
  return *graph;
}

Int whole_number(Call& c, const Value& x) {
  require(x.count() == 1 && !x.items, "a count, a place or a condition is not one number");
  return c.b.integers(x)[0];
}

Value stack(Builder& b, Values parts, Int axis) {
  require(!parts.empty(), "a loop that never runs, or an empty sequence, gives no shape");
  for (Value& piece : parts) {
    require(!piece.items, "it stacks sequences");
    piece = piece.with_axis(axis);
  }
  return b.concat(parts, axis);
}

// What a body carries from one trip to the next, and what it gives in each.
struct Trips {
  Values carried;
  std::vector<Values> given;

  Trips(const Graph& body, Values first) : carried(std::move(first)) {
    require(body.outputs.size() >= carried.size(), "its body has too few outputs");
    given.resize(body.outputs.size() - carried.size());
  }
  void take(const Values& results) {
    std::copy_n(results.begin(), carried.size(), carried.begin());
    for (std::size_t i = 0; i < given.size(); ++i) given[i].push_back(results[carried.size() + i]);
  }
};

Values loop(Call& c) {
  const Graph& body = graph_of(c, "body");
  const Int most = c.optional(0) ? whole_number(c, c[0]) : INT64_MAX;
  Values first = {c.optional(1) ? c[1] : scalar(Type::kBool, 1)};
  for (std::size_t i = 2; i < c.inputs.size(); ++i) first.push_back(c[i]);
  Trips trips(body, first);
  for (Int trip = 0; trip < most && (!c.optional(1) || whole_number(c, trips.carried[0]) != 0);
       ++trip) {
    require(trip < kMostTrips, "it is past the limit of 10⁵ trips");
    Values inputs = trips.carried;
    inputs.insert(inputs.begin(), scalar(Type::kInt64, trip));
    trips.take(c.lower_branch(body, inputs));
  }
  Values outputs(trips.carried.begin() + 1, trips.carried.end());
  for (const Values& each : trips.given)
    outputs.push_back(c.wants(outputs.size()) ? stack(c.b, each, 0) : Value{});
  return outputs;
}

Values scan(Call& c) {
  if (c.opset < 9) throw Unsupported("its form of opset 8");
  const Graph& body = graph_of(c, "body");
  const Int scanned = c.integer("num_scan_inputs");
  const Int states = static_cast<Int>(c.inputs.size()) - scanned;
  require(scanned > 0 && states >= 0, "it has too few inputs");
  Values first, series;
  for (Int i = 0; i < states; ++i) first.push_back(c[i]);
  Trips trips(body, first);
  const Shape axes = c.integers("scan_input_axes", Shape(scanned));
  const Shape backwards = c.integers("scan_input_directions", Shape(scanned));
  const Shape result_axes = c.integers("scan_output_axes", Shape(trips.given.size()));
  const Shape prepended = c.integers("scan_output_directions", Shape(trips.given.size()));
  for (Int i = 0; i < scanned; ++i) {
    const Value x = c[states + i].moved(axes.at(i), 0);
    series.push_back(backwards.at(i) != 0 ? x.reversed(0) : x);
    require(x.size(0) == series[0].size(0), "its inputs differ in length");
  }
  require(series[0].size(0) <= kMostTrips, "it is past the limit of 10⁵ trips");
  for (Int trip = 0; trip < series[0].size(0); ++trip) {
    Values inputs = trips.carried;
    for (const Value& x : series) inputs.push_back(x.at(0, trip));
    trips.take(c.lower_branch(body, inputs));
  }
  Values outputs = trips.carried;
  for (std::size_t i = 0; i < trips.given.size(); ++i) {
    if (prepended.at(i) != 0) std::reverse(trips.given[i].begin(), trips.given[i].end());
    outputs.push_back(stack(c.b, trips.given[i], result_axes.at(i)));
  }
  return outputs;
}

Value sequence_of(Values items) {
  require(items.size() <= kLongestSequence, "a sequence is past the limit of 4,096 tensors");
  for (const Value& item : items) require(item && !item.items, "a sequence holds only tensors");
  Value sequence = scalar(Type::kFloat, 0);
  sequence.items = std::make_shared<Values>(std::move(items));
  return sequence;
}

const Values& items_of(const Value& sequence) {
  require(sequence.items != nullptr, "it needs a sequence");
  return *sequence.items;
}

// Of a sequence, where its length is the place after the last if `may_follow`.
Int place_in(Call& c, const Value& place, bool may_follow) {
  const auto length = static_cast<Int>(items_of(c[0]).size());
  const Int given = place ? whole_number(c, place) : length;
  require(given >= -length && given < length + (may_follow ? 1 : 0), "its place is out of range");
  return given < 0 ? given + length : given;
}

Value split_to_sequence(Call& c) {
  const Int axis = c[0].axis(c.integer("axis", 0)), size = c[0].shape[axis];
  const bool keeps_axis = c.flag("keepdims", true) || c.optional(1);
  const Shape lengths = c.optional(1) ? c.b.integers(c[1]) : Shape{1};
  const bool listed = c.optional(1) && c[1].rank() > 0;
  Values items;
  Int first = 0;
  while ((listed ? items.size() < lengths.size() : first < size) &&
         items.size() <= kLongestSequence) {
    const Int length = listed ? lengths[items.size()] : std::min(lengths[0], size - first);
    require(length >= 0 && length <= size - first, "its lengths do not suit the axis");
    items.push_back(keeps_axis ? c[0].slice(axis, first, length) : c[0].at(axis, first));
    first += length;
  }
  Value sequence = sequence_of(items);
  require(first == size, "its lengths do not suit the axis");
  return sequence;
}

}  // namespace

bool takes_sequences(const std::string& op) {
  return op.rfind("Sequence", 0) == 0 || op == "ConcatFromSequence" || op == "Loop" ||
         op == "Identity";
}

void add_control(OperatorTable& table) {
  table.add("If", [](Call& c) {
    c.ignore({"then_branch", "else_branch"});
    return c.lower_branch(graph_of(c, whole_number(c, c[0]) != 0 ? "then_branch" : "else_branch"),
                          {});
  });
  table.add("Loop", loop);
  table.add("Scan", scan);
  table.add("SequenceEmpty", [](Call& c) {
    c.ignore({"dtype"});
    return sequence_of({});
  });
  table.add("SequenceConstruct", [](Call& c) { return sequence_of(c.inputs); });
  table.add("SequenceInsert", [](Call& c) {
    Values items = items_of(c[0]);
    items.insert(items.begin() + place_in(c, c.optional(2), true), c[1]);
    return sequence_of(std::move(items));
  });
  table.add("SequenceAt", [](Call& c) { return items_of(c[0])[place_in(c, c[1], false)]; });
  table.add("SequenceLength", [](Call& c) { return scalar(Type::kInt64, items_of(c[0]).size()); });
  table.add("SplitToSequence", split_to_sequence);
  table.add("ConcatFromSequence", [](Call& c) {
    const Int axis = c.integer("axis");
    return c.flag("new_axis") ? stack(c.b, items_of(c[0]), axis) : c.b.concat(items_of(c[0]), axis);
  });
}

}  // namespace zen2::network
