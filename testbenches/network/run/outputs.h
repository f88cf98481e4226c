#pragma once

#include <functional>
#include <string_view>

#include "zen2/testbenches/network/compiler/program.h"
#include "zen2/testbenches/network/run/sample_axes.h"

// The way of a network's outputs from the batches to whoever asked for them.

namespace zen2::network {

// Takes all outputs, in pieces that follow each other along the first axis.
using OutputSink = std::function<void(const std::vector<io::RawTensor>&)>;

// From a worker to its parent: the sink appends to `message`, which replay() hands on.
OutputSink sink_into(std::string& message);
void replay(std::string_view message, const Program& program, const OutputSink& sink);

// Puts the samples back where the network has them. Only along the first axis can a batch be passed
// on before the last has run.
class OutputJoiner {
 public:
  OutputJoiner(const SampleAxes& axes, OutputSink sink) : axes_(axes), sink_(std::move(sink)) {}

  void add(const std::vector<io::RawTensor>& samples);
  void flush();

 private:
  const SampleAxes& axes_;
  const OutputSink sink_;
  std::vector<io::RawTensor> held_;
};

}  // namespace zen2::network
