#pragma once

#include <cstdint>

#include "zen2/firmware/driver/context.h"

namespace zen2::firmware {

// Raw measurements on one lane: a list of voltage states, each held for some symbols and
// averaged. Voltages are given as DAC codes.
class Probe {
 public:
  static constexpr std::uint32_t kMostStates = 48;

  // Column by column, the work of a calibration grows as N⁴. Above this size, columns share it.
  static constexpr std::uint32_t kLargestPlainCore = 64;

  // Takes its buffers from the arena.
  explicit Probe(Context& context);

  std::uint32_t lane = 0;
  std::uint32_t averages = 1;
  float gain = 1;
  // Averaging does not get past an ADC's steps unless noise spans them. Readings at several gains
  // do.
  std::uint32_t gain_steps = 1;
  std::uint32_t pattern_averages = 1;  // in place of `averages`, where columns are read together

  bool large() const { return n_ > kLargestPlainCore; }
  // How many read_columns() can take.
  std::uint32_t columns_at_once() const { return large() ? n_ : 1; }
  // Of the Hadamard matrix that lights them.
  std::uint32_t patterns() const { return patterns_; }

  // In products.
  double adc_step() const;

  // What the electrodes hold unless a state says otherwise.
  float& resting_weight(std::uint32_t row, std::uint32_t column) {
    return weight(kMostStates, row, column);
  }
  float& resting_input(std::uint32_t rail, std::uint32_t column) {
    return input(kMostStates, rail, column);
  }

  // Starts a list of states that all rest. A large core loads steady weights only once.
  enum class Weights { kVaried, kSteady };
  void begin(std::uint32_t states, Weights weights = Weights::kVaried);
  float& weight(std::uint32_t state, std::uint32_t row, std::uint32_t column) {
    return weights_[(state * n_ + column) * n_ + row];
  }
  float& input(std::uint32_t state, std::uint32_t rail, std::uint32_t column) {
    return inputs_[(state * 2 + rail) * n_ + column];
  }

  // Each goes through the list and keeps the readings, in products.
  Status read_ports();
  Status read_difference();
  // Reads the ports for a list in which up to columns_at_once() columns are lit. select() then
  // gives the readings of one of them, as if it had been lit alone.
  Status read_columns();
  void select(std::uint32_t column);
  double port(std::uint32_t index, std::uint32_t state, std::uint32_t row) const {
    return selected_[(index * kMostStates + state) * n_ + row] * products_per_code_;
  }
  double total(std::uint32_t state, std::uint32_t row) const {
    return port(0, state, row) + port(1, state, row);
  }
  double difference(std::uint32_t state, std::uint32_t row) const { return port(0, state, row); }

 private:
  regs::Descriptor describe(regs::Readout readout, const float* weights, const float* inputs) const;
  Status run(regs::Descriptor d, std::uint32_t symbols, float top_gain, float* out);
  Status read(regs::Readout readout, float* out);
  Status read_patterns(std::uint32_t port, std::uint32_t state);

  Context& context_;
  std::size_t n_;
  std::size_t patterns_;
  float* weights_;   // [state][column][row], with the resting state last
  float* inputs_;    // [state][rail][column], likewise
  float* readings_;  // [port][state][row]
  float* codes_;     // [state][row]
  // Only a large core has the next three.
  float* pattern_inputs_ = nullptr;    // [pattern][itself, its complement][rail][column]
  float* pattern_readings_ = nullptr;  // [pattern][itself, its complement][row]
  float* column_readings_ = nullptr;   // [column][port][state][row]
  const float* selected_;
  bool steady_weights_ = false;
  std::uint32_t states_ = 0;
  double products_per_code_ = 0;
};

}  // namespace zen2::firmware
