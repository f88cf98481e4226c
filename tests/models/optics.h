#pragma once

#include <vector>

#include "zen2/models/physics/modulator_bank.h"
#include "zen2/models/physics/receiver_bank.h"
#include "zen2/models/physics/weight_array.h"

namespace zen2::models {

// The device physics of one lane, without SystemC.
struct Optics {
  explicit Optics(const AcceleratorConfig& settings)
      : config(settings),
        n(config.core.size),
        width(padded_width(config.core.size)),
        chip(fabricate(config, 0)),
        modulators(config, chip, 0, 0),
        cells(config, chip),
        receivers(config, chip, 0, 0),
        cell_volts(n * width) {
    receive(1, {1, -1});
  }

  void receive(double gain, const std::array<int, kPorts>& signs) {
    receivers.configure(gain, signs, std::vector<float>(width).data());
  }
  // All cells to one voltage.
  void set_cells(float volts) {
    std::fill(cell_volts.begin(), cell_volts.end(), volts);
    cells.set_volts(cell_volts.data(), 1);
  }
  // [symbol][rail][width] volts, with every input at 0 but for column 0.
  std::vector<float> drive(std::size_t symbols, float plus_volts, float minus_volts) const {
    std::vector<float> volts(symbols * kRails * width, -config.input.v_pi_volts / 2);
    for (std::size_t s = 0; s < symbols; ++s) {
      volts[s * kRails * width] = plus_volts;
      volts[(s * kRails + 1) * width] = minus_volts;
    }
    return volts;
  }
  // [symbol][port][width]
  std::vector<float> watts(const std::vector<float>& volts,
                           int settling_step = WeightArray::kSettled) {
    const std::size_t symbols = volts.size() / (kRails * width);
    const std::size_t room = symbols + kernels::kSpareSymbols;
    std::vector<float> columns(room * kRails * width), ports(room * kPorts * width);
    modulators.begin_burst(symbols);
    modulators.modulate(volts.data(), 0, symbols, columns.data());
    cells.transmit(0, settling_step, columns.data(), symbols, ports.data());
    ports.resize(symbols * kPorts * width);
    return ports;
  }
  // [symbol][width], in products at gain 1.
  std::vector<double> readings(const std::vector<float>& volts,
                               int settling_step = WeightArray::kSettled) {
    const std::vector<float> ports = watts(volts, settling_step);
    std::vector<std::int32_t> codes(ports.size() / kPorts);
    receivers.detect(ports.data(), codes.size() / width, codes.data());
    std::vector<double> products(codes.begin(), codes.end());
    for (double& value : products) value /= adc_scale(config).codes_per_product;
    return products;
  }

  const AcceleratorConfig config;
  const std::size_t n, width;
  const Chip chip;
  ModulatorBank modulators;
  WeightArray cells;
  ReceiverBank receivers;
  std::vector<float> cell_volts;
};

}  // namespace zen2::models
