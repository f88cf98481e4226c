#include "zen2/testbenches/network/run/samples.h"

#include <fmt/format.h>

#include <algorithm>

#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::network {
namespace {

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

Samples::Samples(const Model& model, const Data& data) : model_(model), labels_(data.labels) {
  for (const auto& [name, array] : data.inputs) find_input(model, name);
  for (const Port& port : model.graph.inputs) {
    if (data.inputs.count(port.name) == 0) {
      refuse(fmt::format("{}: nothing is given for its input {}", model.path, describe(port)));
    }
    add_feed(port, data.inputs.at(port.name));
  }
  count_samples(data.batch);
  if (labels_) {
    if (labels_->count() == 0 || labels_->count() % count_ != 0) {
      refuse(
          fmt::format("{}: has the shape {}, which does not give each of the {} samples its labels",
                      labels_->name, shape_text(labels_->shape), count_));
    }
    labels_in_sample_ = static_cast<Int>(labels_->count()) / count_;
  }
  if (data.limit > 0 && !one_call_) count_ = std::min(count_, data.limit);
  for (const Feed& feed : feeds_) check_range(feed);
}

Samples::Samples(const Model& model, const std::map<std::string, Shape>& shapes, Int batch)
    : model_(model), without_values_(true) {
  std::map<std::string, Int> named_sizes;
  for (const auto& [name, shape] : shapes) {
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
    refuse(fmt::format("{}: has {}, but the input of {} is {}", array.name, what, model_.path,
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
      refuse(fmt::format("{}: its shapes fix the batch at {}, and not {}", model_.path, batch_,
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
          model_.path, describe(*feed.port), fixed, batch_));
    }
    batch_ = fixed;
    fixed_batch_ = true;
  }
  batch_ = std::max<Int>(batch_, 1);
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

Batch Samples::batch(Int index, const std::vector<std::size_t>* wanted) const {
  Batch batch{index * batch_, std::min(batch_, count_ - index * batch_)};
  batch.rows = fixed_batch_ ? batch_ : batch.samples;
  for (const auto& [port, array, use] : feeds_) {
    const bool with_bytes =
        !without_values_ &&
        (wanted == nullptr || std::count(wanted->begin(), wanted->end(), batch.inputs.size()) > 0);
    io::RawTensor& tensor = batch.inputs.emplace_back(io::RawTensor{array.type, array.shape});
    if (use == Use::kWhole) {
      if (with_bytes) tensor.bytes = array.read(0, array.count());
      continue;
    }
    const Shape sample = without_first(array.shape);
    tensor.shape = use == Use::kRows ? join({batch.rows}, sample) : sample;
    const Int length = element_count(sample);
    for (Int row = 0; row < batch.rows && with_bytes; ++row) {
      tensor.bytes +=
          array.read((batch.first_sample + std::min(row, batch.samples - 1)) * length, length);
    }
  }
  if (labels_ && wanted == nullptr) {
    const std::string bytes =
        labels_->read(batch.first_sample * labels_in_sample_, batch.samples * labels_in_sample_);
    for (std::size_t at = 0; at < bytes.size(); at += labels_->type.bytes) {
      batch.labels.push_back(static_cast<Int>(io::load_element(&bytes[at], labels_->type)));
    }
  }
  return batch;
}

std::optional<io::RawTensor> Samples::by_sample(io::RawTensor output, const Batch& batch) const {
  if (one_call_) return output;
  if (!output.shape.empty() && output.shape[0] == batch.rows) {
    output.bytes.resize(output.bytes.size() / batch.rows * batch.samples);
    output.shape[0] = batch.samples;
  } else if (batch_ == 1) {
    output.shape.insert(output.shape.begin(), 1);
  } else {
    return std::nullopt;
  }
  return output;
}

}  // namespace zen2::network
