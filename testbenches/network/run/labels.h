#pragma once

#include "zen2/testbenches/network/compiler/program.h"
#include "zen2/testbenches/network/run/samples.h"

// How the first output is read as classes, and whether the labels suit it.

namespace zen2::network {

// Whether the first output is a softmax's, seen through what only reshapes or rounds it.
bool gives_probabilities(const Graph& graph);

// How the first output divides into samples and classes.
struct OutputLayout {
  Int pieces;  // the batch's rows, or 1 where they cannot be told apart
  Int length;  // of a piece
  Int classes = 1;

  OutputLayout(const Shape& shape, Int rows)
      : pieces(!shape.empty() && shape[0] == rows ? rows : 1),
        length(element_count(shape) / pieces) {
    // Some classifiers end in axes of size 1, as [batch, classes, 1, 1].
    std::size_t end = shape.size();
    if (end > 3 && shape[end - 1] == 1 && shape[end - 2] == 1) {
      while (end > 2 && shape[end - 1] == 1) --end;
    }
    if (end > (pieces > 1 ? 1U : 0U)) classes = shape[end - 1];
  }
};

// Throws InputError.
void check_labels(const Model& model, const Samples& samples, const Program& program);

}  // namespace zen2::network
