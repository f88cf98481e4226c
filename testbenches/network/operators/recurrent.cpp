// RNN, GRU and LSTM, unrolled. The inputs of all steps go through their weights in one product; the
// state has a product for each step.

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/network/operators/operators.h"

namespace zen2::network {
namespace {

// Those of all directions, each as a node with the alpha and the beta that fall to it.
std::vector<Node> read_activations(Call& c, std::vector<std::string> names) {
  // With the number of their parameters.
  static const std::map<std::string, std::size_t> known = {
      {"Relu", 0},        {"Tanh", 0},   {"Sigmoid", 0},   {"Softsign", 0},
      {"Softplus", 0},    {"Elu", 1},    {"LeakyRelu", 1}, {"ThresholdedRelu", 1},
      {"HardSigmoid", 2}, {"Affine", 2}, {"ScaledTanh", 2}};
  if (c.has("activations")) names = c.attribute("activations").texts;
  std::vector<Node> nodes;
  std::size_t used[2] = {};
  for (const std::string& name : names) {
    const auto found = std::find_if(known.begin(), known.end(), [&](const auto& entry) {
      return io::lower_case(entry.first) == io::lower_case(name);
    });
    if (found == known.end()) throw Unsupported("its activation " + io::excerpt(name));
    Node& node = nodes.emplace_back(Node{"", found->first, c.opset});
    for (std::size_t i = 0; i < 2; ++i) {
      const std::string key = i == 0 ? "alpha" : "beta";
      const std::vector<double>& given = c.attribute("activation_" + key).reals;
      if (i < found->second && used[i] < given.size())
        node.attributes[key].reals = {given[used[i]++]};
    }
  }
  return nodes;
}

// One direction of a layer.
class Cell {
 public:
  Cell(Call& call, Int direction, const std::vector<std::string>& defaults)
      : c_(call), b_(call.b), direction_(direction), width_(call[2].size(2)) {
    // As the core reads them, so that every step finds the same prepared weights.
    recurrence_ = b_.dense(c_[2].at(0, direction).swapped(0, 1));
    const std::vector<Node> all = read_activations(c_, defaults);
    const std::size_t first = c_.has("activations") ? direction * defaults.size() : 0;
    for (std::size_t i = 0; i < defaults.size(); ++i) activations_.push_back(all.at(first + i));
  }

  // 0 is that of the inputs, and 1 that of the state.
  Value bias(Int which) const {
    const Int length = recurrence_.size(1);
    return c_.optional(3) ? c_[3].at(0, direction_).slice(0, which * length, length)
                          : scalar(recurrence_.type, 0).broadcast({length});
  }

  // Each takes the weighted inputs of a step, and gives the next state.
  Values rnn(const Value& inputs, const Values& state) {
    return {activate(0, b_.add(inputs, recur(state[0], recurrence_, bias(1))))};
  }

  Values gru(const Value& inputs, const Values& state) {
    const Value& h = state[0];
    const bool reset_after = c_.flag("linear_before_reset");
    if (!parts_[0]) {
      parts_[0] = reset_after ? recurrence_ : b_.dense(gates(recurrence_, 0, 2));
      parts_[1] = reset_after ? recurrence_ : b_.dense(gates(recurrence_, 2));
    }
    const Value fed_back = recur(h, parts_[0], gates(bias(1), 0, reset_after ? 3 : 2));
    const Value both = activate(0, b_.add(gates(inputs, 0, 2), gates(fed_back, 0, 2)));
    const Value update = gates(both, 0), reset = gates(both, 1);
    const Value memory = reset_after ? b_.multiply(reset, gates(fed_back, 2))
                                     : recur(b_.multiply(reset, h), parts_[1], gates(bias(1), 2));
    const Value candidate = activate(1, b_.add(gates(inputs, 2), memory));
    return {b_.multiply_add(update, b_.subtract(h, candidate), candidate)};
  }

  Values lstm(const Value& inputs, const Values& state) {
    enum { kInput, kOutput, kForget, kCandidate };
    if (c_.flag("input_forget")) throw Unsupported("its attribute input_forget");
    const Value sums = b_.add(inputs, recur(state[0], recurrence_, bias(1)));
    const auto gate = [&](Int which, const Value& cell) {
      const Value sum = gates(sums, which);
      return activate(0, c_.optional(7)
                             ? b_.multiply_add(gates(c_[7].at(0, direction_), which), cell, sum)
                             : sum);
    };
    const Value cell = b_.multiply_add(gate(kInput, state[1]), activate(1, gates(sums, kCandidate)),
                                       b_.multiply(gate(kForget, state[1]), state[1]));
    return {b_.multiply(gate(kOutput, cell), activate(2, cell, false)), cell};
  }

 private:
  Value gates(const Value& all, Int first, Int count = 1) const {
    return all.slice(-1, first * width_, count * width_);
  }
  Value recur(const Value& h, const Value& weights, const Value& offset) {
    return b_.add(b_.matmul(h, weights), offset);
  }
  Value activate(std::size_t which, Value x, bool clipped = true) {
    if (clipped && c_.has("clip")) x = b_.clamp(x, -c_.real("clip", 0), c_.real("clip", 0));
    const Node& node = activations_[which];
    Call call(b_, node, {x}, nullptr);
    // No operator has the first two, and the third differs from its namesake at the threshold.
    if (node.op == "Affine") return b_.multiply_add(x, call.real("alpha", 1), call.real("beta", 0));
    if (node.op == "ScaledTanh") {
      const Value curve = b_.map(Function::kTanh, {b_.multiply(x, call.real("beta", 1))});
      return b_.multiply(curve, call.real("alpha", 1));
    }
    if (node.op == "ThresholdedRelu") return b_.select(b_.less(x, call.real("alpha", 1)), 0, x);
    return operators().at(node.op).lower(call)[0];
  }

  Call& c_;
  Builder& b_;
  Int direction_, width_;
  Value recurrence_;
  Value parts_[2];  // of a GRU's: for its gates, and for its candidate
  std::vector<Node> activations_;
};

using CellStep = Values (Cell::*)(const Value&, const Values&);

Values unroll(Call& c, CellStep step, std::size_t state_count,
              const std::vector<std::string>& activations) {
  Builder& b = c.b;
  c.ignore({"hidden_size", "output_sequence"});
  const std::size_t way = c.choice("direction", {"forward", "reverse", "bidirectional"});
  const bool batch_first = c.flag("layout");
  const auto time_first = [&](const Value& x) { return batch_first ? x.swapped(0, 1) : x; };
  const Value x = time_first(c[0]);
  require(x.rank() == 3 && c[1].rank() == 3 && c[2].rank() == 3,
          "its inputs need three dimensions");
  const Int steps = x.shape[0], directions = way == 2 ? 2 : 1;
  const Shape state_shape = {x.shape[1], c[2].size(2)};

  Values outputs = {b.allocate(x.type, join({steps, directions}, state_shape), c.inputs)};
  while (outputs.size() <= state_count)
    outputs.push_back(b.allocate(x.type, join({directions}, state_shape), c.inputs));
  for (Int direction = 0; direction < directions; ++direction) {
    Cell cell(c, direction, activations);
    const Value inputs = b.add(b.matmul(x, c[1].at(0, direction).swapped(0, 1)), cell.bias(0));
    Values state;
    for (std::size_t i = 5; i < 5 + state_count; ++i) {
      state.push_back((c.optional(i) ? time_first(c[i]).at(0, direction) : scalar(x.type, 0))
                          .broadcast(state_shape));
    }
    for (Int turn = 0; turn < steps; ++turn) {
      const Int time = way == 1 || direction == 1 ? steps - 1 - turn : turn;
      Values next = (cell.*step)(inputs.at(0, time), state);
      Value shown = next[0];
      if (c.optional(4)) {  // Past its length, a sequence keeps its state and shows zeros.
        const Value within = b.less(time, c[4]).with_axis(1);
        shown = b.select(within, shown, 0);
        for (std::size_t i = 0; i < state_count; ++i) next[i] = b.select(within, next[i], state[i]);
      }
      b.assign(outputs[0].at(0, time).at(0, direction), shown);
      state = next;
    }
    for (std::size_t i = 0; i < state_count; ++i)
      b.assign(outputs[1 + i].at(0, direction), state[i]);
  }
  for (Value& output : outputs) output = batch_first ? output.moved(-2, 0) : output;
  return outputs;
}

}  // namespace

void add_recurrent(OperatorTable& table) {
  table.add_product("RNN", [](Call& c) { return unroll(c, &Cell::rnn, 1, {"Tanh"}); });
  table.add_product("GRU", [](Call& c) { return unroll(c, &Cell::gru, 1, {"Sigmoid", "Tanh"}); });
  table.add_product("LSTM", [](Call& c) {
    return unroll(c, &Cell::lstm, 2, {"Sigmoid", "Tanh", "Tanh"});
  });
}

}  // namespace zen2::network
