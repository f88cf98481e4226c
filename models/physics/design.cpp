#include "zen2/models/physics/design.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/random.h"

namespace zen2::models {
namespace {

constexpr double kElectronChargeC = 1.602176634e-19;

std::int32_t largest_code(int bits) { return (std::int32_t{1} << (bits - 1)) - 1; }

// The noise that, with rounding, leaves `effective_bits`.
double excess_noise_codes(int bits, double effective_bits) {
  return std::sqrt(std::max(0.0, std::exp2(2 * (bits - effective_bits)) - 1) / 12);
}

struct Resolution {
  std::int32_t max_code;
  double noise_codes;
};

Resolution resolution(const AcceleratorConfig& config, int bits, double effective_bits) {
  if (config.imperfections.measured.includes_converters) return {largest_code(24), 0};
  return {largest_code(bits), excess_noise_codes(bits, effective_bits)};
}

DacScale symmetric_dac(Resolution dac, double range_volts) {
  const double step_volts = range_volts / dac.max_code;
  return {-dac.max_code, dac.max_code, step_volts, step_volts * dac.noise_codes};
}

// The RMS of a droop that starts again with each refresh. The slow part of the DAC, which holds the
// voltage of a cell that has it alone, refreshes its cells in turn. Most tiles are gone long
// before.
double droop_volts(const WeightConfig& weights) {
  constexpr double kRefreshS = 5e-6;  // of one cell: the settling time of TI's DAC8568
  return weights.switch_leakage_a * weights.sharers() * kRefreshS /
         (weights.amplifier_load_f + weights.capacitance_f) / std::sqrt(3);
}

LinkStage splitter_excess(const char* name, const AcceleratorConfig& config) {
  return {name, config.loss.splitter_db * std::ceil(std::log2(config.core.size))};
}

}  // namespace

DacScale input_dac_scale(const AcceleratorConfig& config) {
  const InputConfig& input = config.input;
  // One half-wave, and a fifth more for spread.
  const double range_volts =
      input.dac_range_volts > 0 ? input.dac_range_volts : 0.6 * input.v_pi_volts;
  DacScale scale =
      symmetric_dac(resolution(config, input.dac.bits, input.dac.effective_bits), range_volts);
  if (input.bias == Bias::kNull) {
    // The half-wave now runs from 0 to Vπ, and the range moves with it.
    const double centre_volts = std::min(input.v_pi_volts / 2, range_volts);
    const auto shift = static_cast<std::int32_t>(std::lround(centre_volts / scale.volts_per_code));
    scale.min_code += shift;
    scale.max_code += shift;
  }
  return scale;
}

DacScale weight_dac_scale(const AcceleratorConfig& config) {
  const WeightConfig& weights = config.weights;
  // Whatever its phase, a cell has a whole rising half-wave within ±1.5 Vπ.
  DacScale scale =
      symmetric_dac(resolution(config, weights.dac_bits, weights.dac_effective_bits),
                    weights.dac_range_volts > 0 ? weights.dac_range_volts : 2 * weights.v_pi_volts);
  if (weights.shares_dacs())
    scale.noise_volts = std::hypot(scale.noise_volts, droop_volts(weights));
  return scale;
}

AdcScale adc_scale(const AcceleratorConfig& config) {
  const ConverterConfig& adc = config.receiver.adc;
  const auto [top, noise_codes] = resolution(config, adc.bits, adc.effective_bits);
  return {top, top / (config.receiver.adc_range * config.core.size), noise_codes};
}

std::vector<LinkStage> input_stages(const AcceleratorConfig& config) {
  return {{"edge coupler", config.loss.coupler_db},
          {"split to the columns", 10 * std::log10(config.core.size)},
          splitter_excess("column splitters' excess", config),
          {"modulator", config.loss.interferometer_db},
          {"multiplexer", config.loss.interferometer_db}};
}

std::vector<LinkStage> weight_stages(const AcceleratorConfig& config) {
  std::vector<LinkStage> stages = {{"fan-out to the rows", 10 * std::log10(config.core.size)},
                                   splitter_excess("row splitters' excess", config),
                                   {"weight cell", config.loss.interferometer_db},
                                   {"waveguides", config.loss.waveguide_db}};
  if (const double each_db = config.imperfections.crossing_loss_db; each_db > 0) {
    stages.insert(stages.begin() + 2, {"crossings", each_db * (config.core.size - 1)});
  }
  return stages;
}

double transmission(const std::vector<LinkStage>& stages) {
  double loss_db = 0;
  for (const LinkStage& stage : stages) loss_db += stage.loss_db;
  return std::pow(10, -loss_db / 10);
}

double product_current_a(const AcceleratorConfig& config) {
  return config.laser.power_w * transmission(input_stages(config)) *
         transmission(weight_stages(config)) * config.receiver.responsivity_a_per_w;
}

double noise_bandwidth_hz(const AcceleratorConfig& config) {
  return config.core.symbol_rate_baud / 2;
}

double shot_noise_amps(const AcceleratorConfig& config) {
  return config.receiver.shot_noise ? 2 * kElectronChargeC * noise_bandwidth_hz(config) : 0;
}

double laser_intensity_noise(const AcceleratorConfig& config) {
  return std::sqrt(std::pow(10, config.laser.intensity_noise_db_per_hz / 10) *
                   noise_bandwidth_hz(config));
}

double symbol_pole(const AcceleratorConfig& config, double bandwidth_hz) {
  const double pole = std::exp(-2 * kPi * bandwidth_hz / config.core.symbol_rate_baud);
  return pole < 1e-9 ? 0 : pole;  // below what float32 resolves
}

double modulator_coupling(const AcceleratorConfig& config) {
  return std::pow(10, config.imperfections.modulator_crosstalk_db / 20) *
         config.core.symbol_rate_baud / 50e9;
}

double nominal_wavelength_m(const AcceleratorConfig& config, int pair, int rail) {
  const LaserConfig& laser = config.laser;
  // Fringes are evenly spaced in 1/λ.
  const double fringe_per_m = 1 / config.core.path_difference_m;
  double base_m = laser.wavelength_m;
  if (rail == 1) {
    base_m = laser.second_wavelength_m > 0 ? laser.second_wavelength_m
                                           : 1 / (1 / base_m + fringe_per_m / 2);
  }
  return laser.pair_spacing_m > 0 ? base_m + pair * laser.pair_spacing_m
                                  : 1 / (1 / base_m + pair * fringe_per_m);
}

double phase_half_turns(const AcceleratorConfig& config, double path_difference_m,
                        double wavelength_m) {
  return 2 * path_difference_m * (1 / wavelength_m - 1 / config.laser.wavelength_m);
}

Settling weight_settling(const AcceleratorConfig& config) {
  const WeightConfig& weights = config.weights;
  const bool heated = weights.tuning == Tuning::kThermoOptic;
  const double wait_s = weights.settle_time_s + (heated ? weights.heater_settle_time_s : 0);
  // A cell that shares its DAC has that share of the wait, as if it were that much slower.
  return {wait_s,
          std::max(weights.sharers() * weights.time_constant_s, wait_s / weights.settle_constants)};
}

}  // namespace zen2::models
