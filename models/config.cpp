#include "zen2/models/config.h"

#include <stdexcept>
#include <string>

namespace zen2::models {
namespace {

void require(bool holds, const std::string& message) {
  if (!holds) throw std::invalid_argument(message);
}

void require_within(const char* name, int value, int low, int high) {
  require(value >= low && value <= high, std::string(name) + " is " + std::to_string(value) +
                                             ", but must be from " + std::to_string(low) + " to " +
                                             std::to_string(high));
}

void require_devices(const std::string& name, const std::vector<DeviceAddress>& devices,
                     int first_count, int second_count) {
  for (const auto& [first, second] : devices) {
    require(first >= 0 && first < first_count && second >= 0 && second < second_count,
            "faults." + name + " names " + std::to_string(first) + ":" + std::to_string(second) +
                ", but this core has 0:0 to " + std::to_string(first_count - 1) + ":" +
                std::to_string(second_count - 1));
  }
}

}  // namespace

const AcceleratorConfig& checked(const AcceleratorConfig& config) {
  const int n = config.core.size;
  require_within("core.size", n, 2, 512);
  require_within("core.wavelength_pairs", config.core.wavelength_pairs, 1, 7);
  require_within("core.layers", config.core.layers, 1, 16);
  require_within("core.count", config.core.count, 1, 16);
  require_within("core.count × core.layers", config.all_layers(), 1, 16);
  require(config.all_layers() * n * n <= 1 << 20,
          "core.count × core.layers × core.size² is past the limit of 1,048,576 weight cells");
  const int operand_bits = config.controller.operand_bits;
  require(operand_bits == 8 || operand_bits == 16 || operand_bits == 32,
          "memory.operand_bits is " + std::to_string(operand_bits) + ", but must be 8, 16 or 32");
  require_within("controller.queue_depth", config.controller.queue_depth, 1, 64);
  require(config.digital.bits == 4 || config.digital.bits == 8,
          "digital.bits is " + std::to_string(config.digital.bits) + ", but must be 4 or 8");
  require(config.photonic() || config.core.wavelength_pairs == 1,
          "core.wavelength_pairs must be 1, unless core.kind is photonic");
  // Codes pass through float32, which holds 24 bits.
  require_within("input.dac.bits", config.input.dac.bits, 2, 24);
  require_within("weights.dac.bits", config.weights.dac_bits, 2, 24);
  require_within("adc.bits", config.receiver.adc.bits, 2, 24);
  require_within("weights.bus.lanes", config.weights.bus_lanes, 1, 1 << 18);
  require_within("weights.dac.cells", config.weights.cells_per_dac, 1, n * n);
  require_within("sim.burst", config.burst_symbols, 1, 1 << 16);
  require(
      config.core.symbol_rate_baud > 0 && config.core.path_difference_m > 0 &&
          config.input.v_pi_volts > 0 && config.input.load_ohms > 0 &&
          config.weights.v_pi_volts > 0 && config.weights.bus_words_per_s > 0 &&
          config.laser.power_w > 0 && config.laser.tuning_step_m > 0 &&
          config.controller.memory_bytes_per_s > 0,
      "rates, half-wave voltages, load, path difference, laser power and step must be positive");

  const FaultConfig& faults = config.faults;
  require_devices("dead_cells", faults.dead_cells, n, n);
  require_devices("stuck_cells", faults.stuck_cells, n, n);
  require_devices("dead_modulators", faults.dead_modulators, n, 2);
  require_devices("stuck_modulators", faults.stuck_modulators, n, 2);
  require_devices("dead_detectors", faults.dead_detectors, n, 2);
  require_devices("stuck_detectors", faults.stuck_detectors, n, 2);
  return config;
}

}  // namespace zen2::models
