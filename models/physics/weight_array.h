#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "zen2/models/physics/chip.h"

namespace zen2::models {

// The N × N cells of one layer, which all its wavelength pairs pass through. Arrays are
// [column][width], with the rows along the width.
class WeightArray {
 public:
  WeightArray(const AcceleratorConfig& config, const Chip& chip);

  // The electrodes start to move to `volts`, `since_last_s` after the change before.
  void set_volts(const float* volts, double since_last_s);
  void set_wavelengths(int pair, const std::array<double, kRails>& wavelength_m);
  void set_age(double age_s);

  // Settling is followed in steps of a quarter of its time constant, until nothing is left of it.
  int settling_step(double since_change_s) const;
  static constexpr int kSettled = 48;

  // From the output of ModulatorBank::modulate() to [symbol][port][width] watts, with the room that
  // kernels::interfere() needs.
  void transmit(int pair, int settling_step, const float* watts, std::size_t symbols,
                float* port_watts);

 private:
  // What one wavelength pair sees. It is worked out when light next asks for it.
  struct View {
    std::array<double, kRails> wavelength_m{};
    std::array<float, kRails> dispersion{};  // the nominal Vπ over that at this wavelength
    Samples<float> phase_turns;              // [rail][column][width]
    Samples<float> half_difference;          // from kernels::set_cells()
    bool phase_is_stale = true;
    int settling_step = -1;  // that half_difference holds for
  };

  const float* heat(const float* volts);
  void mix_at_crossings(float* transmissions) const;
  void update_phase(View& view) const;
  const float* volts_at(int settling_step);

  const AcceleratorConfig& config_;
  std::vector<Cell> cells_;
  std::size_t width_;
  std::size_t count_;
  double time_constant_s_;
  float crossing_leak_;
  double age_s_ = 0;
  std::vector<View> views_;
  Samples<float> turns_per_volt_, mean_, swing_;
  Samples<float> start_volts_, final_volts_, moving_volts_;
  Samples<float> own_heat_, felt_volts_;  // empty unless heat() has work to do
};

}  // namespace zen2::models
