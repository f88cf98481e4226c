#pragma once

#include <cstdint>

#include "zen2/firmware/driver/context.h"

namespace zen2::firmware {

// Raw measurements on one lane: a list of voltage states, each held for some symbols and
// averaged. Voltages are given as DAC codes.
class Probe {
 public:
  static constexpr std::uint32_t kMostStates = 48;

  // Takes its buffers from the arena.
  explicit Probe(Context& context);

  std::uint32_t lane = 0;
  std::uint32_t averages = 1;
  float gain = 1;
  // Averaging does not get past an ADC's steps unless noise spans them. Readings at several gains
  // do.
  std::uint32_t gain_steps = 1;

  // In products.
  double adc_step() const;

  // What the electrodes hold unless a state says otherwise.
  float& resting_weight(std::uint32_t row, std::uint32_t column) {
    return weight(kMostStates, row, column);
  }
  float& resting_input(std::uint32_t rail, std::uint32_t column) {
    return input(kMostStates, rail, column);
  }

  // Starts a list of states that all rest.
  void begin(std::uint32_t states);
  float& weight(std::uint32_t state, std::uint32_t row, std::uint32_t column) {
    return weights_[(state * n_ + column) * n_ + row];
  }
  float& input(std::uint32_t state, std::uint32_t rail, std::uint32_t column) {
    return inputs_[(state * 2 + rail) * n_ + column];
  }

  // Each goes through the list and keeps the readings, in products.
  Status read_ports();
  Status read_difference();
  double port(std::uint32_t index, std::uint32_t state, std::uint32_t row) const {
    return readings_[(index * kMostStates + state) * n_ + row] * products_per_code_;
  }
  double total(std::uint32_t state, std::uint32_t row) const {
    return port(0, state, row) + port(1, state, row);
  }
  double difference(std::uint32_t state, std::uint32_t row) const { return port(0, state, row); }

 private:
  Status read(regs::Readout readout, float* out);

  Context& context_;
  std::size_t n_;
  float* weights_;   // [state][column][row], with the resting state last
  float* inputs_;    // [state][rail][column], likewise
  float* readings_;  // [port][state][row]
  float* codes_;     // [state][row]
  std::uint32_t states_ = 0;
  double products_per_code_ = 0;
};

}  // namespace zen2::firmware
