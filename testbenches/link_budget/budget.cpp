#include "zen2/testbenches/link_budget/budget.h"

#include <algorithm>
#include <cmath>

#include "zen2/firmware/gemm/gemm.h"
#include "zen2/models/physics/chip.h"
#include "zen2/models/physics/design.h"
#include "zen2/models/physics/power_laws.h"
#include "zen2/testbenches/bench/calibration.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/bench/policy.h"

namespace zen2::link_budget {
namespace {

double squared(double value) { return value * value; }

// Of a DAC's rounding and noise together.
double variance_volts(const models::DacScale& dac) {
  return squared(dac.volts_per_code) / 12 + squared(dac.noise_volts);
}

// Of the modulators and the receivers together, to first order.
double joint_pole(const models::AcceleratorConfig& c) {
  return models::symbol_pole(c, c.input.bandwidth_hz) +
         models::symbol_pole(c, c.receiver.bandwidth_hz);
}

// A first-order low-pass takes `pole` from a symbol and spreads it over those that follow.
double interference_share(double pole) { return 2 * squared(pole) / (1 + pole); }

// The share of a standard normal beyond ±limit, and the mean square of what clipping there takes.
double clipped_share(double limit) { return std::erfc(limit / std::sqrt(2.0)); }
double clipped_variance(double limit) {
  const double density = std::exp(-squared(limit) / 2) / std::sqrt(2 * models::kPi);
  return std::max(0.0, (1 + squared(limit)) * clipped_share(limit) - 2 * limit * density);
}

double cell_swing(const models::Cell& cell) {
  return cell.gain * (1 - cell.leakage) / (1 + cell.leakage);
}

// What calibration makes of a column's two modulators.
struct Column {
  double swing = 0;  // of its cells, on average
  double lit = 1;    // the share of rail 0's full light that its modulator can switch off
  double dark = 0;   // both rails' leakage
  double bias = 0;   // rail 0's less rail 1's
};

}  // namespace

// Calibration gives every modulator the range of the weakest, and every cell the swing of the
// weakest in its row. It cannot remove what a dark modulator leaks: the rails' leaks cancel only as
// far as they are equal, and rail 0's is mistaken for strength of the column's cells.
Budget::Budget(platforms::PlatformConfig config, std::uint64_t seed) : config_(std::move(config)) {
  const double laser_w = config_.accelerator.laser.power_w;
  config_.accelerator = models::as_built(config_.accelerator);
  laser_share_ = config_.accelerator.laser.power_w / laser_w;
  models::AcceleratorConfig intact = config_.accelerator;
  intact.faults = {};
  const models::Chip chip = models::fabricate(intact, 0);
  const models::PairDevices& lane = chip.pairs.front();
  const int n = intact.core.size;

  std::vector<Column> columns(n);
  double weakest = HUGE_VAL, mean_range = 0;
  for (int c = 0; c < n; ++c) {
    Column& column = columns[c];
    for (int r = 0; r < n; ++r) column.swing += cell_swing(chip.cells[r * n + c]) / n;
    column.lit = std::max(1e-6, 1 - lane.modulators[0][c].leakage);
    column.swing = std::max(1e-6, column.swing);
    for (int rail = 0; rail < models::kRails; ++rail) {
      const models::Interferometer& device = lane.modulators[rail][c];
      const double range = std::max(1e-6, device.gain * (1 - device.leakage)) * column.swing;
      weakest = std::min(weakest, range);
      mean_range += range / (models::kRails * n);
      column.dark += device.gain * device.leakage;
      column.bias += (rail == 0 ? 1 : -1) * device.gain * device.leakage;
    }
  }
  input_share_ = weakest / mean_range;
  double unit = 0;
  for (const Column& column : columns) {
    unit += column.lit * (weakest + column.swing * column.bias) / n;
  }

  std::vector<float> weights(std::size_t{1} * n * n);
  models::Random random = bench::data_random(seed, 0);
  bench::fill_uniform(weights, random);
  const double mean_input = intact.input.encoding == models::Encoding::kSplit ? 0.5 : 1;
  for (int r = 0; r < n; ++r) {
    Row row;
    double faintest = HUGE_VAL, mean_strength = 0, bias = 0;
    for (int c = 0; c < n; ++c) {
      const Column& column = columns[c];
      const models::Cell& cell = chip.cells[r * n + c];
      const double w = weights[c * n + r];
      const double strength = std::max(1e-6, cell_swing(cell)) / (column.lit * column.swing);
      faintest = std::min(faintest, strength);
      mean_strength += strength / n;
      row.weight_sum += std::abs(w);
      row.weight_squares += w * w;
      row.light += cell.gain * (column.dark + mean_input * weakest / column.swing);
      row.leakage_variance += squared(w * (column.lit * weakest / unit - 1)) / 3;
      bias += w * column.lit * column.swing * column.bias / unit;
    }
    const auto [plus, minus] = lane.receivers[r].responsivity_a_per_w;
    const double response =
        2 * plus * minus / (plus + minus) / intact.receiver.responsivity_a_per_w;
    row.leakage_variance += bias * bias;
    row.weight_share = faintest / mean_strength;
    row.kept = std::abs(unit) * faintest * response;
    row.light *= response;
    row.noise_a_per_root_hz = lane.receivers[r].noise_a_per_root_hz;
    signal_ += row.weight_squares / 3 / n;
    rows_.push_back(row);
  }
}

// Calibration dims the lasers until a fully lit row stays clear of saturation.
double Budget::light_level() const {
  const models::AcceleratorConfig& c = config_.accelerator;
  return std::min(1.0,
                  c.receiver.saturation_a / (1.25 * c.core.size * models::product_current_a(c)));
}

// At the gain that firmware settles on, in nominal products.
double Budget::adc_range() const {
  const models::AdcScale adc = models::adc_scale(config_.accelerator);
  const double full_range = adc.max_code / adc.codes_per_product / light_level();
  const double headroom = config_.firmware.adc_headroom;
  if (headroom == 0) return full_range;
  const double deviation = std::sqrt(signal_);
  double range = std::max<double>(firmware::kSmallestAdcRange, headroom * deviation);
  // Firmware halves a gain at which too much clips.
  const auto clipped = [&] {
    double share = 0;
    for (const Row& row : rows_) {
      const double limit = range / row.kept;
      if (limit < row.weight_sum) share += clipped_share(limit / std::sqrt(row.weight_squares / 3));
    }
    return share / rows_.size();
  };
  while (range < full_range && clipped() > firmware::kToleratedClipping) range *= 2;
  return std::min(full_range, range);
}

std::vector<NoiseTerm> Budget::row_terms(const Row& row, double range) const {
  const models::AcceleratorConfig& c = config_.accelerator;
  const double nominal_a = models::product_current_a(c) * light_level();
  const double product_a = nominal_a * row.kept;
  const double limit = range / row.kept;
  // Uniform inputs have a mean square of 1/3.
  const double signal = row.weight_squares / 3;
  const double lit_rails = c.input.encoding == models::Encoding::kSplit ? 1 : 2;
  const models::AdcScale adc = models::adc_scale(c);
  // At the level q of its swing, an interferometer has the slope π√(q − q²) / Vπ.
  const double pi_squared = squared(models::kPi);
  const double input_slopes = lit_rails * pi_squared * (1 / (2 * input_share_) - 1.0 / 3);
  const double weight_slopes =
      pi_squared * (c.core.size / squared(row.weight_share) - row.weight_squares);
  const double pole = joint_pole(c);
  // In Vπ, a line's drive has the mean 1/4 and the mean square 1/4 − 1/π². A lit line feels the
  // fall of its column's other rail and any step of the next column's. The former follows this
  // input and the last, as the interference does, which gives the second term.
  const double coupling = models::modulator_coupling(c);
  const double neighbour_steps = 3 * (0.25 - 1 / pi_squared) - 0.125;
  const double crosstalk =
      coupling * (coupling * neighbour_steps * input_slopes + pole * pi_squared * 9 / 128);
  return {{"thermal", "receiver noise",
           squared(row.noise_a_per_root_hz / product_a) * models::noise_bandwidth_hz(c)},
          {"shot", "shot noise",
           models::shot_noise_amps(c) * row.light * nominal_a / squared(product_a)},
          {"intensity", "laser intensity noise",
           squared(models::laser_intensity_noise(c)) * signal * lit_rails},
          {"adc", "ADC", (squared(adc.noise_codes) + 1.0 / 12) * squared(limit / adc.max_code)},
          // No sum is larger than Σ|w|.
          {"clipping", "ADC clipping",
           limit >= row.weight_sum ? 0 : signal * clipped_variance(limit / std::sqrt(signal))},
          {"input_dac", "input DACs",
           row.weight_squares * input_slopes * variance_volts(models::input_dac_scale(c)) /
               squared(c.input.v_pi_volts)},
          {"weight_dac", "weight DACs",
           weight_slopes / 3 * variance_volts(models::weight_dac_scale(c)) /
               squared(c.weights.v_pi_volts)},
          {"interference", "interference between symbols", signal * interference_share(pole)},
          {"crosstalk", "crosstalk between modulators", row.weight_squares * crosstalk},
          {"jitter", "clock jitter",
           2 * signal * squared(c.imperfections.jitter_s * c.core.symbol_rate_baud)},
          {"leakage", "leakage of dark modulators", row.leakage_variance}};
}

std::vector<NoiseTerm> Budget::noise_terms() const {
  const double range = adc_range();
  std::vector<NoiseTerm> means = row_terms(rows_.front(), range);
  for (NoiseTerm& mean : means) mean.variance = 0;
  for (const Row& row : rows_) {
    const std::vector<NoiseTerm> terms = row_terms(row, range);
    for (std::size_t i = 0; i < terms.size(); ++i) {
      means[i].variance += terms[i].variance / rows_.size();
    }
  }
  return means;
}

double Budget::mac_enob() const {
  const double range = adc_range();
  double squares = 0;
  for (const Row& row : rows_) {
    for (const NoiseTerm& term : row_terms(row, range)) {
      squares += term.variance / squared(row.weight_sum) / rows_.size();
    }
  }
  return std::log2(2 / std::sqrt(squares));
}

double Budget::kept_light() const {
  double kept = 0;
  for (const Row& row : rows_) kept += row.kept / rows_.size();
  return kept;
}

// A generous figure for the small errors that have no term.
double Budget::unmodelled_variance() const {
  const models::AcceleratorConfig& c = config_.accelerator;
  const double n = c.core.size;
  const double pi = models::kPi;
  const double last_m = models::nominal_wavelength_m(c, c.core.wavelength_pairs - 1, 1);
  const models::Settling settling = models::weight_settling(c);
  const double unsettled =
      settling.time_constant_s > 0 ? std::exp(-settling.wait_s / settling.time_constant_s) : 0;
  // Phases that differ from cell to cell, and half a step of the laser, which all share.
  const double own_rad =
      pi * (c.weights.hysteresis_volts / c.weights.v_pi_volts + unsettled +
            std::abs(c.weights.dac_bow) + 2 * c.core.wavelength_pairs * c.spread.path_difference +
            std::abs(c.weights.v_pi_dispersion * (last_m / c.laser.wavelength_m - 1)));
  const double shared_rad =
      bench::wants_calibration(config_)
          ? pi * c.core.path_difference_m * c.laser.tuning_step_m / squared(c.laser.wavelength_m)
          : 0;
  constexpr double kFloatResolution = 0x1p-17;
  // Tables undo the drive's compression but for a little, and leave the ADCs' and the crossings'
  // errors.
  const models::Imperfections& errors = c.imperfections;
  const double distortion = (errors.dac_compression + errors.driver_compression) / 50 +
                            errors.adc_compression +
                            n * std::pow(10, errors.crossing_crosstalk_db / 10);
  return signal_ * squared(distortion) + 2 * n / 9 * squared(own_rad) +
         squared(n * pi / 16 * shared_rad) + squared(n * kFloatResolution);
}

std::vector<std::string> Budget::caveats() const {
  const models::AcceleratorConfig& c = config_.accelerator;
  const models::Imperfections& errors = c.imperfections;
  const models::FaultConfig& f = c.faults;
  double variance = 0;
  for (const NoiseTerm& term : noise_terms()) variance += term.variance;
  platforms::PlatformConfig unprompted = config_;
  unprompted.firmware.calibrate = platforms::CalibrationPolicy::kAuto;
  const bool calibrated = bench::wants_calibration(config_);
  const bool heated = c.weights.tuning == models::Tuning::kThermoOptic;
  const double coupling = models::modulator_coupling(c);

  std::vector<std::string> caveats;
  const auto caveat = [&](bool holds, const char* text) {
    if (holds) caveats.emplace_back(text);
  };
  // clang-format off
  caveat(!calibrated && bench::wants_calibration(unprompted), "it assumes a calibrated chip");
  caveat(calibrated && light_level() / c.receiver.adc_range < 0.16, "calibration has under a fifth of the ADCs' range, and makes errors of its own");
  caveat(calibrated && (c.receiver.adc_range < 1 || c.receiver.adc.bits < 5), "the ADCs are too narrow or too coarse for a good calibration");
  caveat(calibrated && std::sqrt(variance) * kept_light() > 2, "calibration cannot average so much noise away");
  caveat(kept_light() < 0.5, "the devices differ so much that calibration may leave some out");
  caveat(unmodelled_variance() > 0.3 * variance, "the noise is so low that errors of wavelength, settling, compression or arithmetic count");
  caveat(joint_pole(c) > 0.3, "the symbols run into each other too far for its first-order term");
  caveat(errors.dac_compression + errors.driver_compression > 0.2, "it has no term for so much compression");
  caveat(coupling > (c.input.encoding == models::Encoding::kSplit ? 0.06 : 0.02), "its term for crosstalk holds for split rails and weak coupling");
  caveat(heated && errors.heater_crosstalk + errors.heater_square_law > 0, "it has no term for the heaters' errors");
  caveat(errors.measured.any(), "it has no term for measured errors");
  caveat(f.dead_cells.size() + f.stuck_cells.size() + f.dead_modulators.size() + f.stuck_modulators.size() + f.dead_detectors.size() + f.stuck_detectors.size() > 0, "it has no failed devices");
  // clang-format on
  return caveats;
}

std::optional<double> needed_laser_power_w(Budget budget, double target_enob) {
  const auto reaches = [&](double power_w) {
    budget.set_laser_power(power_w);
    return budget.mac_enob() >= target_enob;
  };
  // The precision need not rise with the power everywhere, so coarse steps come first.
  constexpr double kCoarseStep = 1.1;
  for (double coarse_w = 1e-9; coarse_w <= 100; coarse_w *= kCoarseStep) {
    if (!reaches(coarse_w)) continue;
    double power_w = coarse_w / kCoarseStep;
    while (power_w < coarse_w && !reaches(power_w)) power_w *= 1.002;
    return std::min(power_w, coarse_w);
  }
  return std::nullopt;
}

}  // namespace zen2::link_budget
