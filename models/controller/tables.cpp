#include "zen2/models/controller/tables.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/kernels.h"

namespace zen2::models {
namespace {

using kernels::kTableNodes;
constexpr std::size_t kRowFields = 3;
constexpr float kLargestEntry = 1 << 24;

// Gives the first n tables of each group of `width` the same rising half-wave.
void fill_half_waves(Samples<float>& tables, std::size_t n, std::size_t width, double dark_code,
                     double half_wave_codes) {
  for (std::size_t table = 0; table < tables.size() / kTableNodes; ++table) {
    for (int node = 0; node < kTableNodes && table % width < n; ++node) {
      tables[table * kTableNodes + node] = std::clamp<double>(
          dark_code + half_wave_codes * node / (kTableNodes - 1), -kLargestEntry, kLargestEntry);
    }
  }
}

}  // namespace

Tables::Tables(const AcceleratorConfig& config)
    : config_(config), n_(config.core.size), width_(padded_width(config.core.size)) {
  reset();
}

void Tables::reset() {
  const Samples<float> zeros(width_);
  Lane lane{Samples<float>(kRails * width_ * kTableNodes),
            zeros,
            zeros,
            zeros,
            Samples<std::int32_t>(kRails * width_),
            Samples<float>(width_, 1),
            zeros,
            zeros};
  const double input_codes = config_.input.v_pi_volts / input_dac_scale(config_).volts_per_code;
  fill_half_waves(lane.input, n_, width_, config_.input.bias == Bias::kNull ? 0 : -input_codes / 2,
                  input_codes);
  std::fill_n(lane.scale.begin(), n_, 1 / adc_scale(config_).codes_per_product);
  lanes_.assign(config_.lanes(), lane);

  Samples<float> cells(n_ * width_ * kTableNodes);
  const double weight_codes = config_.weights.v_pi_volts / weight_dac_scale(config_).volts_per_code;
  fill_half_waves(cells, n_, width_, -weight_codes / 2, weight_codes);
  weights_.assign(config_.all_layers(), cells);
}

std::size_t Tables::size(regs::Table table) const {
  switch (table) {
    case regs::Table::kInput:
      return lanes_.size() * kRails * n_ * kTableNodes;
    case regs::Table::kWeight:
      return weights_.size() * n_ * n_ * kTableNodes;
    case regs::Table::kRow:
    case regs::Table::kEqualizer:
      return lanes_.size() * n_ * kRowFields;
    case regs::Table::kBias:
      return lanes_.size() * kRails * n_;
  }
  return 0;
}

bool Tables::load(regs::Table table, const std::vector<float>& values) {
  const auto in_range = [](float value) { return std::abs(value) <= kLargestEntry; };
  if (!std::all_of(values.begin(), values.end(), in_range)) return false;
  const float* next = values.data();
  if (table == regs::Table::kWeight) {
    for (Samples<float>& layer : weights_) {
      for (std::size_t cell = 0; cell < n_ * n_; ++cell, next += kTableNodes) {
        std::copy_n(next, kTableNodes, &layer[(cell % n_ * width_ + cell / n_) * kTableNodes]);
      }
    }
    return true;
  }
  for (Lane& lane : lanes_) {
    if (table == regs::Table::kRow) {
      for (std::size_t row = 0; row < n_; ++row, next += kRowFields) {
        lane.scale[row] = next[0];
        lane.offset[row] = next[1];
        lane.balance[row] = std::clamp(next[2], -1.0F, 1.0F);
      }
      continue;
    }
    if (table == regs::Table::kEqualizer) {
      for (std::size_t row = 0; row < n_; ++row, next += kRowFields) {
        lane.equalizer_gain[row] = next[0];
        lane.echo[row] = next[1];
        lane.product_bias[row] = next[2];
      }
      continue;
    }
    for (std::size_t modulator = 0; modulator < kRails * n_; ++modulator) {
      const std::size_t channel = modulator / n_ * width_ + modulator % n_;
      if (table == regs::Table::kBias) {
        lane.bias[channel] = static_cast<std::int32_t>(std::lround(*next++));
      } else {
        std::copy_n(next, kTableNodes, &lane.input[channel * kTableNodes]);
        next += kTableNodes;
      }
    }
  }
  return true;
}

}  // namespace zen2::models
