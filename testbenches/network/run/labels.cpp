#include "zen2/testbenches/network/run/labels.h"

#include <fmt/format.h>

#include <cmath>
#include <set>

#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/network/run/scores.h"

namespace zen2::network {

bool gives_probabilities(const Graph& graph) {
  static const std::set<std::string> passing = {"Identity", "Reshape",        "Flatten",
                                                "Squeeze",  "Unsqueeze",      "Transpose",
                                                "Cast",     "QuantizeLinear", "DequantizeLinear"};
  std::string name = graph.outputs[0].name;
  for (auto node = graph.nodes.rbegin(); node != graph.nodes.rend(); ++node) {
    if (node->outputs[0] != name || node->inputs.empty()) continue;
    if (passing.count(node->op) == 0) return node->op == "Softmax";
    name = node->inputs[0];
  }
  return false;
}

void check_labels(const Model& model, const Samples& samples, const Program& program) {
  if (!samples.labels()) return;
  const io::Array& labels = *samples.labels();
  constexpr std::uint64_t kChunk = 1 << 16;
  const Shape& shape = program.outputs[0].shape;
  const std::vector<std::size_t> none;
  const Batch first = samples.batch(0, &none);
  const OutputLayout layout(samples.by_sample(0, {{}, shape}, first).shape, first.samples);
  const std::string output =
      fmt::format("the first output, {}, of shape {}", io::excerpt(model.graph.outputs[0].name),
                  shape_text(shape));
  if (layout.classes < 2)
    refuse(labels.name + ": " + output + " has no classes along its last axis");
  for (std::uint64_t start = 0; start < labels.count(); start += kChunk) {
    const std::string bytes = labels.read(start, std::min(kChunk, labels.count() - start));
    for (std::size_t i = 0; i < bytes.size() / labels.type.bytes; ++i) {
      const double label = io::load_element(&bytes[i * labels.type.bytes], labels.type);
      if (label == kNoLabel || (label >= 0 && label < layout.classes && label == std::floor(label)))
        continue;
      refuse(fmt::format(
          "{}: label {} (from 1) is {}, but {} has the classes 0 to {}; -100 leaves a label out",
          labels.name, start + i + 1, label, output, layout.classes - 1));
    }
  }
  // Labels are read sample by sample, even where the output has its samples further back.
  if (!samples.axes().empty() && samples.axes()[0].axis > 0 && labels.shape.size() > 1 &&
      labels.shape[0] > 1 &&
      static_cast<Int>(labels.count()) / labels.shape[0] != layout.length / layout.classes) {
    refuse(fmt::format("{}: has the shape {}, but must have the samples along its first axis",
                       labels.name, shape_text(labels.shape)));
  }
  const Int wanted = layout.pieces * layout.length / layout.classes;
  if (static_cast<Int>(samples.batch(0).labels.size()) != wanted) {
    refuse(fmt::format("{}: has the shape {}, but {} needs {} class number(s) for each sample",
                       labels.name, shape_text(labels.shape), output, wanted / first.samples));
  }
}

}  // namespace zen2::network
