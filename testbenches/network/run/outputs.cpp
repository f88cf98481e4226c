#include "zen2/testbenches/network/run/outputs.h"

#include <algorithm>
#include <utility>

#include "zen2/testbenches/process/message.h"

namespace zen2::network {

OutputSink sink_into(std::string& message) {
  return [&message](const std::vector<io::RawTensor>& tensors) {
    for (const io::RawTensor& tensor : tensors) {
      process::put(message, tensor.shape);
      process::put(message, tensor.bytes.size());
      message += tensor.bytes;
    }
  };
}

void replay(std::string_view message, const Program& program, const OutputSink& sink) {
  while (!message.empty()) {
    std::vector<io::RawTensor> outputs;
    for (const Program::Tensor& output : program.outputs) {
      io::RawTensor& tensor = outputs.emplace_back(io::RawTensor{element_type(output.type)});
      std::size_t length = 0;
      process::take(message, tensor.shape);
      process::take(message, length);
      tensor.bytes = message.substr(0, length);
      message.remove_prefix(length);
    }
    sink(outputs);
  }
}

void OutputJoiner::add(const std::vector<io::RawTensor>& samples) {
  if (std::all_of(axes_.begin(), axes_.end(), [](const SampleAxis& a) { return a.axis == 0; })) {
    held_ = samples;
    return flush();
  }
  for (std::size_t i = 0; i < held_.size(); ++i) {
    Shape& shape = held_[i].shape;
    require(std::equal(shape.begin() + 1, shape.end(), samples[i].shape.begin() + 1,
                       samples[i].shape.end()),
            "an output changes its shape between samples, so they make no array");
    shape[0] += samples[i].shape[0];
    held_[i].bytes += samples[i].bytes;
  }
  if (held_.empty()) held_ = samples;
}

void OutputJoiner::flush() {
  if (held_.empty()) return;
  for (std::size_t i = 0; i < axes_.size(); ++i)
    held_[i] = axes_[i].from_front(std::move(held_[i]));
  sink_(std::exchange(held_, {}));
}

}  // namespace zen2::network
