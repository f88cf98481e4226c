#include "zen2/testbenches/training/network.h"

#include <algorithm>

#include "zen2/testbenches/process/interrupt.h"

namespace zen2::training {
namespace {

using Activations = std::vector<std::vector<double>>;  // [layer + 1][unit]

double slope_at(const Network& network, std::size_t layer, double sum) {
  if (sum >= 0) return 1;
  return layer + 1 == network.layers() ? network.output_slope : network.hidden_slope;
}

// Fills `values`, and `slopes` with f′.
void forward(const Network& network, const float* input, Activations& values, Activations& slopes) {
  process::throw_if_interrupted();
  values.resize(network.widths.size());
  slopes.resize(network.widths.size());
  values[0].assign(input, input + network.widths[0]);
  for (std::size_t layer = 0; layer < network.layers(); ++layer) {
    const float* weight = &network.parameters[network.weights_at(layer)];
    const float* bias = &network.parameters[network.biases_at(layer)];
    values[layer + 1].clear();
    slopes[layer + 1].clear();
    for (std::size_t unit = 0; unit < network.widths[layer + 1]; ++unit) {
      double sum = bias[unit];
      for (const double x : values[layer]) sum += *weight++ * x;
      slopes[layer + 1].push_back(slope_at(network, layer, sum));
      values[layer + 1].push_back(sum * slopes[layer + 1].back());
    }
  }
}

void add_gradient(const Network& network, const Activations& values, const Activations& slopes,
                  std::vector<double> error, std::vector<double>& gradient) {
  for (std::size_t layer = network.layers(); layer-- > 0;) {
    const std::vector<double>& input = values[layer];
    std::vector<double> below(input.size());
    std::size_t at = network.weights_at(layer);
    const std::size_t biases = network.biases_at(layer);
    for (std::size_t unit = 0; unit < error.size(); ++unit) {
      const double delta = error[unit] * slopes[layer + 1][unit];
      gradient[biases + unit] += delta;
      for (std::size_t i = 0; i < input.size(); ++i, ++at) {
        gradient[at] += delta * input[i];
        below[i] += delta * network.parameters[at];
      }
    }
    error = below;
  }
}

}  // namespace

std::size_t Network::weights_at(std::size_t layer) const {
  std::size_t at = 0;
  for (std::size_t i = 0; i < layer; ++i) at += std::size_t{widths[i + 1]} * (widths[i] + 1);
  return at;
}

Score score(const std::vector<float>& outputs, const Samples& samples) {
  const std::size_t width = outputs.size() / samples.count;
  const auto winner = [width](const float* values) -> std::ptrdiff_t {
    return width == 1 ? *values >= 0 : std::max_element(values, values + width) - values;
  };
  Score total;
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    const double error = outputs[i] - samples.targets[i];
    total.loss += error * error;
    if (i % width == 0) total.accuracy += winner(&outputs[i]) == winner(&samples.targets[i]);
  }
  return {total.loss / samples.count, total.accuracy / samples.count};
}

std::vector<float> reference_outputs(const Network& network, const Samples& samples) {
  std::vector<float> outputs;
  Activations values, slopes;
  for (std::size_t i = 0; i < samples.count; ++i) {
    forward(network, &samples.inputs[i * network.widths[0]], values, slopes);
    outputs.insert(outputs.end(), values.back().begin(), values.back().end());
  }
  return outputs;
}

std::vector<float> reference_epoch(Network& network, const Samples& samples,
                                   const std::vector<std::uint32_t>& order,
                                   const Schedule& schedule) {
  const std::size_t width = network.widths.back();
  std::vector<float> outputs(samples.targets.size());
  Activations values, slopes;
  for (std::size_t first = 0; first < samples.count; first += schedule.batch) {
    const std::size_t count = std::min<std::size_t>(schedule.batch, samples.count - first);
    std::vector<double> gradient(network.parameters.size());
    for (std::size_t i = first; i < first + count; ++i) {
      const std::size_t sample = order[i];
      forward(network, &samples.inputs[sample * network.widths[0]], values, slopes);
      std::vector<double> error = values.back();
      for (std::size_t unit = 0; unit < width; ++unit) {
        outputs[sample * width + unit] = error[unit];
        error[unit] = 2 * (error[unit] - samples.targets[sample * width + unit]) / count;
      }
      add_gradient(network, values, slopes, error, gradient);
    }
    for (std::size_t i = 0; i < gradient.size(); ++i) {
      network.parameters[i] =
          std::clamp<double>(network.parameters[i] - schedule.learning_rate * gradient[i],
                             -schedule.clip, schedule.clip);
    }
  }
  return outputs;
}

}  // namespace zen2::training
