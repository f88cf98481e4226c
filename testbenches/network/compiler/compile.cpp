#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/network/operators/operators.h"

namespace zen2::network {
namespace {

constexpr std::size_t kMostObstacles = 20, kMostLoweredNodes = 1'000'000;

// Ends the search for further obstacles.
struct GiveUp {};

CompiledLayer layer_of(const Node& node) {
  CompiledLayer layer{node.path.empty() ? node.name : node.path, node.op, ""};
  layer.node = node.name;
  return layer;
}

// Open sizes are those of the inputs that share their names, or else 1.
Shape state_shape(const State& state, const Graph& graph, const Values& inputs) {
  if (state.start) return state.start->shape;
  Shape shape = state.input.shape.value();
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    if (shape[axis] != Port::kOpen) continue;
    shape[axis] = 1;
    const std::string& symbol = state.input.symbols[axis];
    for (std::size_t i = 0; i < inputs.size() && !symbol.empty(); ++i) {
      const std::vector<std::string>& symbols = graph.inputs[i].symbols;
      const auto found = std::find(symbols.begin(), symbols.end(), symbol);
      if (found != symbols.end()) shape[axis] = inputs[i].size(found - symbols.begin());
    }
  }
  return shape;
}

// A node that is refused gets stand-ins for its outputs, so that the rest is tried too.
class Compiler {
 public:
  Compiler(const Model& model, const CompileOptions& options)
      : model_(model), graph_(model.graph), builder_(options) {}

  std::vector<std::string> obstacles;

  // Nothing, if there are obstacles.
  std::optional<Program> run(const std::vector<io::RawTensor>& tensors, bool guessed) {
    guessing_ = guessed;
    Values inputs, states, outputs;
    for (const Port& port : graph_.inputs) {
      inputs.push_back(builder_.add_input(port, tensors.at(inputs.size())));
      values_[port.name] = inputs.back();
    }
    for (const State& state : model_.states) {
      states.push_back(builder_.add_kept({Kept::kState, state.input.name, state.input.type,
                                          state_shape(state, graph_, inputs),
                                          state.start.value_or(io::RawTensor{})}));
      values_[state.input.name] = states.back();
    }
    for (const Node& node : graph_.nodes) {
      for_each_input(node, [&](const std::string& name) { last_reader_[name] = &node; });
    }
    for (const Port& port : graph_.outputs) last_reader_.erase(port.name);
    try {
      outputs = lower(graph_);
    } catch (const GiveUp&) {
      return std::nullopt;
    }
    if (guessing_) return std::nullopt;

    for (Value& output : outputs) {
      require(output.type != Type::kBrainFloat, "NumPy has no bfloat16; export with float32");
      require(!output.items, "an output is a sequence, which is not supported");
      // The state is about to change.
      if (output.buffer->kept) output = builder_.map(Function::kCopy, {output});
      output = builder_.dense(output);
    }
    close_layer(layer_of({kOutputsLayer, "Transpose"}), nullptr);
    for (std::size_t i = 0; i < states.size(); ++i)
      hand_over(model_.states[i], states[i], outputs[model_.states[i].output]);
    return link(inputs, outputs);
  }

 private:
  Value value_of(const std::string& name) const {
    const auto found = values_.find(name);
    if (found != values_.end() && found->second) return found->second;
    if (!name.empty()) refuse("no earlier node gives the tensor " + io::excerpt(name));
    return {};
  }

  void hand_over(const State& state, const Value& kept, const Value& next) {
    if (next.shape != kept.shape || is_real(next.type) != is_real(kept.type)) {
      refuse(fmt::format("its output {} is {} {}, but must be like the state {}, which is {} {}",
                         io::excerpt(graph_.outputs[state.output].name),
                         element_type(next.type).name(), shape_text(next.shape),
                         io::excerpt(state.input.name), element_type(kept.type).name(),
                         shape_text(kept.shape)));
    }
    builder_.assign(kept, next);
    close_layer(layer_of({"state " + state.input.name, "State"}), kept.buffer.get());
  }

  Values lower(const Graph& graph) {
    for (const auto& [name, value] : graph.constants) values_[name] = value;
    for (const Node& node : graph.nodes) {
      if (++lowered_nodes_ > kMostLoweredNodes) {
        obstacles.emplace_back("its loops unroll past the limit of 10⁶ nodes");
        throw GiveUp();
      }
      try {
        lower(node);
      } catch (const Unsupported& error) {
        pass_over(node, error.what(), true);
      } catch (const InputError& error) {
        // Any other cause may follow from a stand-in's shape.
        pass_over(node, error.what(), !guessing_);
      } catch (const std::out_of_range&) {
        pass_over(node, "a list of sizes, axes or values is too short", !guessing_);
      }
    }
    Values outputs;
    for (const Port& port : graph.outputs) {
      require(!port.name.empty(), "an output has no name");
      outputs.push_back(guessing_ && !values_[port.name] ? scalar(Type::kFloat, 0)
                                                         : value_of(port.name));
    }
    return outputs;
  }

  // The body of a loop may reuse the names around it for its inputs.
  Values lower_body(const Graph& body, const Values& inputs) {
    require(inputs.size() == body.inputs.size(), "its body has the wrong number of inputs");
    Values hidden;
    for (const Port& port : body.inputs)
      hidden.push_back(std::exchange(values_[port.name], inputs[hidden.size()]));
    Values outputs = lower(body);
    for (std::size_t i = hidden.size(); i-- > 0;) values_[body.inputs[i].name] = hidden[i];
    return outputs;
  }

  void pass_over(const Node& node, const std::string& cause, bool certain) {
    if (certain && causes_.emplace(node.op, cause).second) {
      obstacles.push_back(fmt::format("node {} ({}): {}", io::excerpt(node.name), node.op, cause));
      if (obstacles.size() == kMostObstacles) throw GiveUp();
    }
    guessing_ = true;
    const Value like = node.inputs.empty() ? Value{} : values_[node.inputs[0]];
    for (const std::string& name : node.outputs) {
      if (name.empty()) continue;
      values_[name] =
          new_value(like.type, like && like.count() <= kMostElements ? like.shape : Shape{}, false);
    }
  }

  void lower(const Node& node) {
    require(operators().count(node.op) > 0, "its operator is unknown");
    CompiledLayer layer = layer_of(node);
    Values inputs;
    for (const std::string& name : node.inputs) {
      inputs.push_back(value_of(name));
      require(!inputs.back().items || takes_sequences(node.op), "it takes no sequence");
      if (layer.weights.empty() && inputs.back().rank() > 1 && graph_.constants.count(name) > 0) {
        layer.weights = name;
      }
    }
    Call call(builder_, node, inputs,
              [this](const Graph& body, const Values& given) { return lower_body(body, given); });
    Values outputs = operators().at(node.op).lower(call);
    call.refuse_unread_attributes();
    outputs.resize(std::max<std::size_t>(node.outputs.size(), 1));
    for (std::size_t i = 0; i < node.outputs.size(); ++i) {
      if (node.outputs[i].empty()) continue;
      if (!outputs[i]) throw Unsupported(fmt::format("its output {}", i + 1));
      require(outputs[i].rank() <= firmware::kMaxRank,
              "its result is past the limit of 8 dimensions");
      values_[node.outputs[i]] = outputs[i];
    }
    close_layer(layer, outputs[0].buffer.get());
    // Weights that were folded on the way need not stay.
    for (const std::string& name : node.inputs) {
      if (last_reader_[name] == &node) values_.erase(name);
    }
  }

  void close_layer(CompiledLayer layer, const Buffer* result) {
    layer.first = layers_.empty() ? 0 : layers_.back().first.end;
    layer.end = builder_.steps().size();
    if (layer.end > layer.first) layers_.emplace_back(std::move(layer), result);
  }

  // The steps that some output needs.
  std::vector<bool> live_steps(const Values& outputs) {
    const std::vector<Step>& steps = builder_.steps();
    std::set<const Buffer*> needed;
    for (const Value& output : outputs) needed.insert(output.buffer.get());
    std::vector<bool> live(steps.size());
    for (std::size_t i = steps.size(); i-- > 0;) {
      const Buffer* result = steps[i].buffers[firmware::kOut].get();
      live[i] = result->kept || needed.count(result) > 0;
      if (!live[i]) continue;
      for (const auto& buffer : steps[i].buffers) needed.insert(buffer.get());
    }
    return live;
  }

  Program link(const Values& inputs, const Values& outputs) {
    Program program;
    std::map<const Buffer*, std::uint32_t> numbers;
    const auto number = [&](const std::shared_ptr<Buffer>& buffer) {
      const auto [entry, added] = numbers.emplace(buffer.get(), program.buffers.size());
      if (added) program.buffers.push_back({buffer});
      return entry->second;
    };
    std::vector<bool> live = live_steps(outputs);
    if (builder_.options.fuses) fuse_epilogues(builder_.steps(), live, outputs);
    for (auto [layer, result] : layers_) {
      const std::size_t first = program.instructions.size();
      bool found_result = false;
      for (std::size_t i = layer.first; i < layer.end; ++i) {
        if (!live[i]) continue;
        const Step& step = builder_.steps()[i];
        firmware::Instruction& instruction = program.instructions.emplace_back(step.instruction);
        for (int role = 0; role < firmware::kRoles; ++role) {
          if (step.buffers[role]) instruction.operands[role].buffer = number(step.buffers[role]);
        }
        // Failing the node's own output, the last that it wrote.
        if (!found_result) layer.result = instruction.operands[firmware::kOut].buffer;
        found_result = found_result || step.buffers[firmware::kOut].get() == result;
        layer.macs += step.macs;
        layer.zero_macs += step.zero_macs;
      }
      layer.first = first;
      layer.end = program.instructions.size();
      (layer.end > first ? program.layers : program.vanished_layers).push_back(layer);
    }
    for (const Value& x : inputs) program.inputs.push_back({x.type, x.shape, number(x.buffer), 0});
    for (const Value& y : outputs) {
      program.outputs.push_back({y.type, y.shape, number(y.buffer), y.count() > 0 ? y.offset : 0});
    }
    program.weight_count = builder_.weight_count();
    program.deciding_inputs = builder_.deciding_inputs();
    plan_arena(program);
    if (const auto most = static_cast<std::size_t>(builder_.options.most_bytes);
        program.arena_bytes > most) {
      refuse(fmt::format("one call needs {} MiB for its tensors; the limit is {} MiB",
                         program.arena_bytes >> 20, most >> 20));
    }
    return program;
  }

  const Model& model_;
  const Graph& graph_;
  Builder builder_;
  bool guessing_ = false;  // at the shapes
  std::size_t lowered_nodes_ = 0;
  std::set<std::pair<std::string, std::string>> causes_;  // by operator
  std::map<std::string, Value> values_;
  std::map<std::string, const Node*> last_reader_;
  std::vector<std::pair<CompiledLayer, const Buffer*>> layers_;  // over the builder's steps
};

}  // namespace

Program compile(const Model& model, const std::vector<io::RawTensor>& inputs,
                const CompileOptions& options) {
  try {
    Compiler compiler(model, options);
    if (std::optional<Program> program = compiler.run(inputs, false)) return std::move(*program);
    refuse(fmt::format("{}", fmt::join(compiler.obstacles, ". Also, ")));
  } catch (const InputError& error) {
    throw InputError(model.path + ": " + error.what());
  }
}

std::vector<std::string> further_obstacles(const Model& model) {
  constexpr Int kGuessedSize = 32;
  std::vector<io::RawTensor> inputs;
  for (const Port& port : model.graph.inputs) {
    Shape shape = port.shape.value_or(Shape{});
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
      if (shape[axis] == Port::kOpen) shape[axis] = axis == 0 ? 1 : kGuessedSize;
    }
    inputs.push_back({element_type(port.type), shape});
  }
  Compiler compiler(model, {});
  compiler.run(inputs, true);
  return compiler.obstacles;
}

Program product_program(const std::shared_ptr<Buffer>& w, Int rows, Int inner, Int vectors) {
  const auto live = [](Int count) {
    return std::make_shared<Buffer>(Buffer{firmware::Storage::kFloat32, count, false, {}});
  };
  firmware::Instruction product = firmware::instruction_for(Primitive::kProduct);
  product.rank = 3;
  std::copy_n(Shape{rows, inner, vectors}.data(), 3, product.extents);
  product.operands[firmware::kOut] = {0, firmware::Storage::kFloat32, 0, {1, 0, rows}};
  product.operands[firmware::kA] = {1, firmware::Storage::kFloat32, 0, {1, rows, 0}};
  product.operands[firmware::kB] = {2, firmware::Storage::kFloat32, 0, {0, 1, inner}};
  product.weights = 0;
  Program program{
      {product},
      {{"product", "MatMul", "", 0, 1, 0, static_cast<std::uint64_t>(rows) * inner * vectors}},
      {{live(rows * vectors)}, {w}, {live(inner * vectors)}},
      {{Type::kFloat, {vectors, inner}, 2, 0}},
      {{Type::kFloat, {vectors, rows}, 0, 0}},
      0,
      1,
      {}};
  plan_arena(program);
  return program;
}

}  // namespace zen2::network
