// The monotonic lookup tables of S18 to S21. Each stops short of its device's ends by as much as
// makes all devices that feed one sum equally strong, which also balances the two rails.

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"
#include "zen2/firmware/driver/costs.h"

namespace zen2::firmware {
namespace {

// The levels from `lowest` to `highest` of a device's branch, as codes.
void fill_table(const Calibrator& c, const DeviceRecord& device, double lowest, double highest,
                double volts_per_code, float* table) {
  // Where the DAC cuts a branch short, it does so at both ends.
  const double cut = (1 - (device.peak_volts - device.valley_volts) / device.v_pi_volts) / 2;
  const double floor = branch_level(cut);
  for (std::uint32_t node = 0; node < c.nodes; ++node) {
    const double level = lowest + (highest - lowest) * branch_level(1.0 * node / (c.nodes - 1));
    const double position = branch_position(floor + level * (1 - 2 * floor)) - cut;
    table[node] = (device.valley_volts + position * device.v_pi_volts) / volts_per_code;
  }
  c.context.hal.charge(cost::kTableNode * c.nodes);
}

}  // namespace

void build_input_tables(Calibrator& c, std::uint32_t lane) {
  double faintest = HUGE_VAL;
  for (std::uint32_t i = 0; i < 2 * c.n; ++i) {
    if (!c.column_in_use(i % c.n)) continue;
    faintest = std::min<double>(faintest, c.modulator(lane, i / c.n, i % c.n).contrast);
  }
  for (std::uint32_t i = 0; i < 2 * c.n; ++i) {
    const DeviceRecord& modulator = c.modulator(lane, i / c.n, i % c.n);
    // A column that is left out stays dark.
    const double highest = c.column_in_use(i % c.n) ? faintest / modulator.contrast : 0;
    fill_table(c, modulator, 0, highest, c.sheet.input_volts_per_code,
               c.input_table(lane, i / c.n, i % c.n));
  }
}

void build_weight_tables(Calibrator& c, std::uint32_t layer) {
  // A cell was measured in its modulator's light, which the input tables have evened out since.
  const auto strength = [&](std::uint32_t row, std::uint32_t column) {
    return 1.0 * c.cell(layer, row, column).contrast /
           c.modulator(layer * c.sheet.pairs, 0, column).contrast;
  };
  for (std::uint32_t row = 0; row < c.n; ++row) {
    double faintest = HUGE_VAL;
    for (std::uint32_t column = 0; column < c.n; ++column) {
      if (c.column_in_use(column)) faintest = std::min(faintest, strength(row, column));
    }
    for (std::uint32_t column = 0; column < c.n; ++column) {
      const bool in_use = c.row_in_use(row) && c.column_in_use(column);
      const double share = in_use ? faintest / strength(row, column) : 0;
      fill_table(c, c.cell(layer, row, column), (1 - share) / 2, (1 + share) / 2,
                 c.sheet.weight_volts_per_code, c.weight_table(layer, row, column));
    }
  }
}

}  // namespace zen2::firmware
