#include "zen2/testbenches/network/run/samples.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::network {
namespace {

// The most that a trial of more than two rows may take.
constexpr std::uint64_t kTrialArenaBytes = 2 << 20, kMostTrialMacs = 20'000'000;

// From axis `first` on.
bool suits(const Port& port, const Shape& shape, std::size_t first = 0) {
  if (!port.shape) return true;
  if (shape.size() != port.shape->size() || first > shape.size()) return false;
  return std::equal(shape.begin() + first, shape.end(), port.shape->begin() + first,
                    [](Int size, Int wanted) { return wanted == Port::kOpen || size == wanted; });
}

Shape without_first(const Shape& shape) { return part(shape, 1, static_cast<Int>(shape.size())); }

std::string describe(const Port& port) {
  return fmt::format("{} ({} {})", io::excerpt(port.name), element_type(port.type).name(),
                     port.shape_text());
}

// With its matrices of weights as further inputs, so that no product of theirs is folded.
Model with_weights_as_inputs(Model model) {
  std::map<std::string, Value>& constants = model.graph.constants;
  for (auto entry = constants.begin(); entry != constants.end();) {
    const auto& [name, value] = *entry;
    const bool moves = is_real(value.type) && value.rank() == 2;
    if (moves) model.graph.inputs.push_back({name, value.type, value.shape});
    entry = moves ? constants.erase(entry) : std::next(entry);
  }
  return model;
}

}  // namespace

const Port& find_input(const Model& model, const std::string& name) {
  std::string list;
  for (const Port& port : model.graph.inputs) {
    if (port.name == name) return port;
    list += (list.empty() ? "" : ", ") + describe(port);
  }
  refuse(fmt::format("{}: has no input {}; it has {}", model.path, io::excerpt(name),
                     list.empty() ? "none" : list));
}

std::vector<std::string> fed_inputs(const Model& model, const StatePairs& pairs) {
  std::vector<std::string> names;
  for (const Port& port : model.graph.inputs) {
    const auto takes_it = [&](const auto& pair) { return pair.second == port.name; };
    if (std::none_of(pairs.begin(), pairs.end(), takes_it)) names.push_back(port.name);
  }
  return names;
}

void carry_state(Model& model, const StatePairs& pairs,
                 std::map<std::string, io::RawTensor> starts) {
  std::vector<Port>&inputs = model.graph.inputs, &outputs = model.graph.outputs;
  for (const auto& pair : pairs) {
    const std::string &from = pair.first, &to = pair.second;
    if (is_state(model, to))
      refuse(fmt::format("{}: its input {} is made a state twice", model.path, io::excerpt(to)));
    const Port& port = find_input(model, to);
    const auto output = std::find_if(outputs.begin(), outputs.end(),
                                     [&](const Port& each) { return each.name == from; });
    if (output == outputs.end()) {
      std::string list;
      for (const Port& each : outputs) list += (list.empty() ? "" : ", ") + io::excerpt(each.name);
      refuse(fmt::format("{}: has no output {}; it has {}", model.path, io::excerpt(from), list));
    }
    State state{port, static_cast<std::size_t>(output - outputs.begin())};
    if (starts.count(to) > 0) {
      const io::RawTensor& start = state.start.emplace(std::move(starts[to]));
      if (!suits(port, start.shape) || start.type.real() != is_real(port.type)) {
        refuse(fmt::format("{}: the start of its state {} is {} {}", model.path, describe(port),
                           start.type.name(), shape_text(start.shape)));
      }
    } else if (!port.shape) {
      refuse(fmt::format("{}: its state {} has no shape; give its start with the inputs",
                         model.path, io::excerpt(to)));
    }
    inputs.erase(inputs.begin() + (&port - inputs.data()));
    model.states.push_back(std::move(state));
  }
}

io::RawTensor whole(const io::Array& array) {
  if (array.count() > kMostElements) refuse(array.name + ": is past the limit of 2²⁹ elements");
  return {array.type, array.shape, array.read(0, array.count())};
}

bool is_state(const Model& model, const std::string& input) {
  return std::any_of(model.states.begin(), model.states.end(),
                     [&](const State& state) { return state.input.name == input; });
}

Samples::Samples(const Model& model, const Data& data, const Samples* like)
    : model_(&model), labels_(data.labels) {
  for (const auto& [name, array] : data.inputs) {
    if (!is_state(model, name)) find_input(model, name);
  }
  for (const Port& port : model.graph.inputs) {
    if (data.inputs.count(port.name) == 0) {
      refuse(fmt::format("{}: nothing is given for its input {}", model.path, describe(port)));
    }
    add_feed(port, data.inputs.at(port.name));
  }
  for (const Feed& feed : feeds_) check_range(feed);
  if (!model.states.empty()) {
    count_steps(data.batch);
  } else if (suit_one_call() && first_axes_are_unrelated()) {
    take_as_one_sample(data);
  } else {
    count_samples(data.batch);
    if (!one_call_ && !may_cut(like)) take_as_one_sample(data);
  }
  if (labels_) {
    if (labels_->count() == 0 || labels_->count() % count_ != 0) {
      refuse(
          fmt::format("{}: has the shape {}, which does not give each of the {} samples its labels",
                      labels_->name, shape_text(labels_->shape), count_));
    }
    labels_in_sample_ = static_cast<Int>(labels_->count()) / count_;
  }
  unlimited_count_ = count_;
  if (data.limit > 0 && !one_call_) count_ = std::min(count_, data.limit);
}

Samples Samples::first(Int count) const {
  Samples some = *this;
  some.labels_.reset();
  if (one_call_) return some;
  some.count_ = std::min(count, unlimited_count_);
  if (!fixed_batch_) some.batch_ = 1;
  return some;
}

Samples::Samples(const Model& model, const std::map<std::string, Shape>& shapes, Int batch)
    : model_(&model), without_values_(true) {
  std::map<std::string, Int> named_sizes;
  for (const auto& [name, shape] : shapes) {
    if (is_state(model, name)) continue;
    const Port& port = find_input(model, name);
    if (!suits(port, shape)) {
      refuse(fmt::format("{}: the shape {} does not suit its input {}", model.path,
                         shape_text(shape), describe(port)));
    }
    for (std::size_t i = 0; i < port.symbols.size(); ++i) named_sizes[port.symbols[i]] = shape[i];
  }
  named_sizes.erase("");
  for (const Port& port : model.graph.inputs) {
    const bool given = shapes.count(port.name) > 0;
    Shape shape = given ? shapes.at(port.name) : port.shape.value_or(Shape{});
    for (std::size_t i = 0; i < shape.size(); ++i) {
      if (shape[i] == Port::kOpen && named_sizes.count(port.symbols[i]) > 0)
        shape[i] = named_sizes[port.symbols[i]];
      if (shape[i] == Port::kOpen && i == 0) shape[i] = std::max<Int>(batch, 1);
    }
    if ((!given && !port.shape) || std::count(shape.begin(), shape.end(), Port::kOpen) > 0) {
      refuse(fmt::format("{}: its input {} has open sizes; give them as in --shape {}=1,128",
                         model.path, describe(port), port.name));
    }
    feeds_.push_back(
        {&port, {port.name, io::RawTensor{element_type(port.type), shape}}, Use::kWhole});
  }
  count_samples(batch);
}

void Samples::add_feed(const Port& port, const io::Array& array) {
  const auto wrong = [&](const std::string& what) {
    refuse(fmt::format("{}: has {}, but the input of {} is {}", array.name, what, model_->path,
                       describe(port)));
  };
  if (array.type.real() != is_real(port.type)) wrong("the type " + array.type.name());
  const Shape& shape = array.shape;
  if (port.shape == shape || (!port.shape && shape.empty())) {
    feeds_.push_back({&port, array, Use::kWhole});
  } else if (suits(port, shape, 1)) {
    feeds_.push_back({&port, array, Use::kRows});
  } else if (!shape.empty() && suits(port, without_first(shape))) {
    feeds_.push_back({&port, array, Use::kStacked});
  } else {
    wrong("the shape " + shape_text(shape));
  }
}

bool Samples::suit_one_call() const {
  return std::all_of(feeds_.begin(), feeds_.end(),
                     [](const Feed& feed) { return suits(*feed.port, feed.array.shape); });
}

// As those of a sequence and its state: they differ in size, and the model gives them no common
// name.
bool Samples::first_axes_are_unrelated() const {
  std::set<Int> sizes;
  std::map<std::string, Int> named_sizes;
  for (const auto& [port, array, use] : feeds_) {
    if (use == Use::kWhole) continue;
    const Int size = array.shape[0];
    sizes.insert(size);
    const bool named =
        port->shape && port->shape->front() == Port::kOpen && !port->symbols[0].empty();
    if (named && named_sizes.emplace(port->symbols[0], size).first->second != size) return false;
  }
  return sizes.size() > 1;
}

void Samples::count_samples(Int wanted_batch) {
  const auto counting = std::find_if(feeds_.begin(), feeds_.end(),
                                     [](const Feed& feed) { return feed.use != Use::kWhole; });
  one_call_ = counting == feeds_.end();
  if (one_call_) {
    const auto first_size = [](const Feed& feed) {
      return feed.array.shape.size() > 1 ? feed.array.shape[0] : 1;
    };
    count_ = batch_ = feeds_.empty() ? 1 : std::max<Int>(first_size(feeds_[0]), 1);
    if (wanted_batch > 0 && wanted_batch != batch_) {
      refuse(fmt::format("{}: its shapes fix the batch at {}, and not {}", model_->path, batch_,
                         wanted_batch));
    }
    return;
  }
  count_ = counting->array.shape[0];
  if (count_ == 0) refuse(counting->array.name + ": has no samples");
  batch_ = wanted_batch;
  for (const Feed& feed : feeds_) {
    if (feed.use == Use::kWhole) continue;
    if (feed.array.shape[0] != count_) {
      refuse(fmt::format("{}: has {} samples along its first axis, but {} has {}", feed.array.name,
                         feed.array.shape[0], counting->array.name, count_));
    }
    const Int fixed = feed.use == Use::kStacked ? 1
                      : feed.port->shape        ? feed.port->shape->front()
                                                : Port::kOpen;
    if (fixed == Port::kOpen) continue;
    if (fixed == 0 || (batch_ > 0 && batch_ != fixed)) {
      refuse(fmt::format(
          "{}: its input {} fixes the batch at {}, and not {}; export it with an open batch size",
          model_->path, describe(*feed.port), fixed, batch_));
    }
    batch_ = fixed;
    fixed_batch_ = true;
  }
  batch_ = std::max<Int>(batch_, 1);
}

// Each entry along the first axis is a call.
void Samples::count_steps(Int wanted_batch) {
  count_samples(0);
  if (one_call_) count_ = batch_ = 1;
  if (batch_ == 1 && wanted_batch <= 1) return;
  refuse(model_->path +
         ": a stream runs one step at a time. For several streams side by side, stack the steps "
         "along a new first axis, as [steps, streams, …]");
}

// Nothing if the model does not take so many. What is wrong with it for any number is reported when
// it is compiled for the run.
std::optional<RowTrial> Samples::try_rows(const Model& model, Int rows) const {
  RowTrial trial{rows};
  Program program;
  for (Int first = 0; first < std::min<Int>(rows, 2); ++first) {
    std::vector<io::RawTensor> inputs = read_rows(first, rows, count_);
    std::vector<Int> firsts(model.graph.inputs.size());
    for (std::size_t i = 0; i < firsts.size(); ++i) {
      const Port& port = model.graph.inputs[i];
      if (i >= feeds_.size()) {
        inputs.push_back({element_type(port.type), *port.shape});
      } else if (feeds_[i].use == Use::kRows) {
        firsts[i] = first * element_count(without_first(inputs[i].shape));
      }
    }
    CompileOptions options;
    options.fuses = false;  // which would depend on the number of rows
    try {
      if (first == 0 || !program.deciding_inputs.empty()) program = compile(model, inputs, options);
    } catch (const InputError&) {
      if (first == 0) return std::nullopt;
      trial.shifted_outputs.resize(trial.outputs.size());  // which match nothing
      break;
    }
    (first == 0 ? trial.outputs : trial.shifted_outputs) = fingerprint(program, inputs, firsts);
  }
  for (const Program::Tensor& output : program.outputs)
    trial.constant.push_back(program.buffers[output.buffer].buffer->constant);
  trial.macs = program.macs();
  trial.arena_bytes = program.arena_bytes;
  return trial;
}

// Sets `axes_`, unless the model takes only one row or none.
bool Samples::takes_rows_apart(const Model& model) {
  const auto keeps_apart = [&](const RowTrial& trial, const RowTrial* alone) {
    axes_ = find_sample_axes(trial, alone).value_or(SampleAxes{});
    return !axes_.empty();
  };
  const std::optional<RowTrial> alone = fixed_batch_ ? std::nullopt : try_rows(model, 1);
  if (const std::optional<RowTrial> pair = alone ? try_rows(model, 2) : std::nullopt) {
    if (!keeps_apart(*pair, &*alone)) return false;
    // Rows may also meet at a distance, as in a delay line.
    const auto rows =
        std::min({static_cast<std::uint64_t>(count_), kTrialArenaBytes / (alone->arena_bytes + 1),
                  kMostTrialMacs / (alone->macs + 1)});
    const std::optional<RowTrial> many =
        rows > 2 ? try_rows(model, static_cast<Int>(rows)) : std::nullopt;
    return !many || keeps_apart(*many, &*alone);
  }
  // The first axis is fixed, or is open in name only.
  const Int rows = fixed_batch_ ? batch_ : std::min(batch_, count_);
  if (const std::optional<RowTrial> trial = rows > 1 ? try_rows(model, rows) : std::nullopt)
    return keeps_apart(*trial, nullptr);
  if (!alone) return fixed_batch_;
  // One row works and two do not. Unless all of them do, one row is all that the model takes.
  std::vector<std::size_t> whole;
  for (std::size_t i = 0; i < feeds_.size(); ++i) {
    if (feeds_[i].use == Use::kWhole) whole.push_back(i);
  }
  try {
    compile(*model_, read_rows(0, count_, count_, &whole), {});
  } catch (const InputError&) {
    return true;
  }
  return false;
}

bool Samples::may_cut(const Samples* like) {
  if (count_ == 1 && suit_one_call()) return false;
  if (!model_->has_all_weights) return true;  // Nothing is computed, and nothing can be tried.
  const auto alike = [](const Feed& a, const Feed& b) { return a.array.shape == b.array.shape; };
  if (like != nullptr && (like->one_call_ || like->batch_ == batch_) &&
      std::equal(feeds_.begin(), feeds_.end(), like->feeds_.begin(), like->feeds_.end(), alike)) {
    axes_ = like->axes_;
    return !like->one_call_;
  }
  if ((fixed_batch_ && batch_ == 1) || takes_rows_apart(*model_)) return true;
  // Folding may round the copies of a constant differently for each row, as DETR's first queries.
  return takes_rows_apart(with_weights_as_inputs(*model_)) && !axes_.empty();
}

void Samples::take_as_one_sample(const Data& data) {
  for (Feed& feed : feeds_) {
    if (!suits(*feed.port, feed.array.shape)) {
      refuse(fmt::format(
          "{}: has {} entries along its first axis, but {} takes {} at a time and does not keep "
          "them apart, so they cannot be cut or filled up. Export it for {}, or stack whole calls "
          "along a new first axis, as [calls, {}]",
          feed.array.name, count_, model_->path, batch_, count_,
          fmt::join(join({batch_}, without_first(feed.array.shape)), ", ")));
    }
    feed.use = Use::kWhole;
  }
  if (count_ > 1 &&
      ((data.batch > 1 && data.batch < count_) || (data.limit > 0 && data.limit < count_))) {
    bench::warn(model_->path +
                ": does not keep the entries of its first axis apart, so the inputs are one "
                "sample, and a batch or a limit has no effect. Stack several samples along a new "
                "first axis");
  }
  one_call_ = true;
  count_ = batch_ = 1;
}

// So that a value out of range is found before anything runs.
void Samples::check_range(const Feed& feed) const {
  const io::ElementType wanted = element_type(feed.port->type), given = feed.array.type;
  if (wanted.real() ? given.bytes < 8
                    : given.kind == wanted.kind && given.bytes <= wanted.bytes &&
                          feed.port->type != Type::kUint64)
    return;
  constexpr std::uint64_t kChunk = 1 << 16;
  Shape room(kChunk);
  for (std::uint64_t first = 0; first < feed.array.count(); first += kChunk) {
    try {
      decode(feed.array.read(first, std::min(kChunk, feed.array.count() - first)), given,
             feed.port->type, room.data());
    } catch (const InputError& error) {
      refuse(fmt::format("{}: for the input {}, {}", feed.array.name, describe(*feed.port),
                         error.what()));
    }
  }
}

// Rows from `end` on are repeats of the one before.
std::vector<io::RawTensor> Samples::read_rows(Int first, Int rows, Int end,
                                              const std::vector<std::size_t>* wanted) const {
  std::vector<io::RawTensor> inputs;
  for (const auto& [port, array, use] : feeds_) {
    const bool with_bytes =
        !without_values_ &&
        (wanted == nullptr || std::count(wanted->begin(), wanted->end(), inputs.size()) > 0);
    io::RawTensor& tensor = inputs.emplace_back(io::RawTensor{array.type, array.shape});
    if (use == Use::kWhole) {
      if (with_bytes) tensor.bytes = array.read(0, array.count());
      continue;
    }
    const Shape sample = without_first(array.shape);
    tensor.shape = use == Use::kRows ? join({rows}, sample) : sample;
    const Int length = element_count(sample);
    for (Int row = first; row < first + rows && with_bytes; ++row)
      tensor.bytes += array.read(std::min(row, end - 1) * length, length);
  }
  return inputs;
}

Batch Samples::batch(Int index, const std::vector<std::size_t>* wanted) const {
  Batch batch{index * batch_, std::min(batch_, count_ - index * batch_)};
  batch.rows = fixed_batch_ ? batch_ : batch.samples;
  batch.inputs =
      read_rows(batch.first_sample, batch.rows, batch.first_sample + batch.samples, wanted);
  if (labels_ && wanted == nullptr) {
    const std::string bytes =
        labels_->read(batch.first_sample * labels_in_sample_, batch.samples * labels_in_sample_);
    for (std::size_t at = 0; at < bytes.size(); at += labels_->type.bytes) {
      batch.labels.push_back(static_cast<Int>(io::load_element(&bytes[at], labels_->type)));
    }
  }
  return batch;
}

io::RawTensor Samples::by_sample(std::size_t index, io::RawTensor output,
                                 const Batch& batch) const {
  if (one_call_) return output;
  if (!axes_.empty()) {
    output = axes_[index].to_front(std::move(output), batch.rows);
  } else if (output.shape.empty() || output.shape[0] != 1) {
    output.shape.insert(output.shape.begin(), 1);
  }
  if (output.shape[0] > batch.samples) {
    output.bytes.resize(output.bytes.size() / batch.rows * batch.samples);
    output.shape[0] = batch.samples;
  }
  return output;
}

}  // namespace zen2::network
