#include "zen2/models/physics/chip.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/random.h"

namespace zen2::models {
namespace {

class Foundry {
 public:
  Foundry(const AcceleratorConfig& config, int layer, int batch)
      : config_(config),
        spread_(config.spread),
        random_(random_bits(random_bits(~config.spread.seed, layer), batch)) {}

  Interferometer modulator() {
    Interferometer device = interferometer(config_.input.v_pi_volts, config_.input.extinction_db);
    if (config_.input.bias == Bias::kNull) device.phase_rad -= kPi / 2;
    device.gain *= std::pow(10, spread_.wavelength_loss_db * random_.gaussian() / 10);
    return device;
  }

  Cell cell() {
    return {interferometer(config_.weights.v_pi_volts, config_.weights.extinction_db),
            path_difference_m(), config_.drift.rate_rad_per_s * random_.gaussian()};
  }

  RowReceiver receiver() {
    RowReceiver row{};
    for (int port = 0; port < kPorts; ++port) {
      row.responsivity_a_per_w[port] =
          config_.receiver.responsivity_a_per_w * factor(spread_.detector_gain);
      row.dark_current_a[port] = spread_.detector_offset_a * std::abs(random_.gaussian());
    }
    row.noise_a_per_root_hz = config_.receiver.noise_a_per_root_hz * factor(spread_.receiver_noise);
    return row;
  }

  RailDrift drift() {
    const Imperfections& rms = config_.imperfections;
    RailDrift rail{rms.laser_power_drift_per_s * random_.gaussian(),
                   rms.laser_wavelength_drift_m_per_s * random_.gaussian(),
                   std::vector<double>(config_.core.size)};
    for (double& rate : rail.bias_rad) rate = rms.modulator_drift_rad_per_s * random_.gaussian();
    return rail;
  }

  double path_difference_m() {
    return config_.core.path_difference_m * factor(spread_.path_difference);
  }

 private:
  // Log-normal, so that no spread makes a quantity negative.
  double factor(double sigma) { return std::exp(sigma * random_.gaussian()); }

  Interferometer interferometer(double v_pi_volts, double extinction_db) {
    Interferometer device{};
    device.v_pi_volts = v_pi_volts * factor(spread_.v_pi);
    device.phase_rad = spread_.phase_rad * random_.gaussian();
    const double ratio_db = extinction_db + spread_.extinction_db * random_.gaussian();
    device.leakage = std::pow(10, -std::max(0.0, ratio_db) / 10);
    device.gain = factor(spread_.splitter);
    return device;
  }

  const AcceleratorConfig& config_;
  const SpreadConfig& spread_;
  Random random_;
};

void inject_faults(const AcceleratorConfig& config, Chip& chip) {
  const FaultConfig& faults = config.faults;
  const int n = config.core.size;
  PairDevices& pair = chip.pairs.front();
  for (const auto& [row, column] : faults.dead_cells) chip.cells[row * n + column].gain = 0;
  for (const auto& [row, column] : faults.stuck_cells) {
    chip.cells[row * n + column].v_pi_volts = kUnlimited;
  }
  for (const auto& [column, rail] : faults.dead_modulators) pair.modulators[rail][column].gain = 0;
  for (const auto& [column, rail] : faults.stuck_modulators) {
    pair.modulators[rail][column].v_pi_volts = kUnlimited;
  }
  for (const auto& [row, port] : faults.dead_detectors) {
    pair.receivers[row].responsivity_a_per_w[port] = 0;
  }
  for (const auto& [row, port] : faults.stuck_detectors) {
    pair.receivers[row].responsivity_a_per_w[port] = 0;
    pair.receivers[row].dark_current_a[port] = n * product_current_a(config);
  }
}

}  // namespace

Chip fabricate(const AcceleratorConfig& config, int layer) {
  const int n = config.core.size;
  Chip chip;
  Foundry shared(config, layer, 0);
  for (int i = 0; i < n; ++i) {
    chip.multiplexer_path_difference_m.push_back(shared.path_difference_m());
  }
  for (int i = 0; i < n * n; ++i) chip.cells.push_back(shared.cell());
  for (int p = 0; p < config.core.wavelength_pairs; ++p) {
    Foundry own(config, layer, 1 + p);
    PairDevices& pair = chip.pairs.emplace_back();
    for (int i = 0; i < n; ++i) {
      for (auto& rail : pair.modulators) rail.push_back(own.modulator());
      pair.receivers.push_back(own.receiver());
    }
    for (RailDrift& rail : pair.drift) rail = own.drift();
  }
  if (layer == 0) inject_faults(config, chip);
  return chip;
}

}  // namespace zen2::models
