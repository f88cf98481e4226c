#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace zen2::training {

// A multilayer perceptron with PReLU activations, laid out as the firmware has it.
struct Network {
  std::vector<std::uint32_t> widths;  // inputs first
  float hidden_slope = 0.05F;
  float output_slope = 1;
  std::vector<float> parameters;  // for each layer W, row-major, and then b

  std::size_t layers() const { return widths.size() - 1; }
  // Where the weights and the biases of a layer, counted from 0, start.
  std::size_t weights_at(std::size_t layer) const;
  std::size_t biases_at(std::size_t layer) const {
    return weights_at(layer + 1) - widths[layer + 1];
  }
  std::size_t parameter_count() const { return weights_at(layers()); }
};

// Row-major, with a row for each sample.
struct Samples {
  std::size_t count = 0;
  std::vector<float> inputs, targets;
};

struct Schedule {
  std::uint32_t epochs = 0;
  std::uint32_t batch = 0;
  float learning_rate = 0;
  float clip = 1;
};

struct Score {
  double loss = 0;      // the squared error, summed over the outputs, of a mean sample
  double accuracy = 0;  // by the sign of one output, or by the largest of several
};
Score score(const std::vector<float>& outputs, const Samples& samples);

// The floating-point twin of the firmware, which shares no code with it.
std::vector<float> reference_outputs(const Network& network, const Samples& samples);
// Returns the outputs, each from before its sample's update.
std::vector<float> reference_epoch(Network& network, const Samples& samples,
                                   const std::vector<std::uint32_t>& order,
                                   const Schedule& schedule);

}  // namespace zen2::training
