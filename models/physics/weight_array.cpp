#include "zen2/models/physics/weight_array.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/kernels.h"
#include "zen2/models/physics/random.h"

namespace zen2::models {
namespace {
constexpr double kStepsPerTimeConstant = 4;
}  // namespace

WeightArray::WeightArray(const AcceleratorConfig& config, const Chip& chip)
    : config_(config),
      cells_(chip.cells),
      width_(padded_width(config.core.size)),
      count_(width_ * config.core.size),
      time_constant_s_(weight_settling(config).time_constant_s),
      crossing_leak_(std::pow(10, config.imperfections.crossing_crosstalk_db / 10)),
      views_(config.core.wavelength_pairs),
      turns_per_volt_(count_),
      mean_(count_),
      swing_(count_),
      start_volts_(count_),
      final_volts_(count_),
      moving_volts_(count_) {
  const int n = config.core.size;
  const double share = transmission(weight_stages(config));
  for (int row = 0; row < n; ++row) {
    for (int column = 0; column < n; ++column) {
      const Cell& cell = cells_[row * n + column];
      const std::size_t i = column * width_ + row;
      turns_per_volt_[i] = 0.5 / cell.v_pi_volts;
      mean_[i] = share * cell.gain / 2;
      swing_[i] = share * cell.gain / 2 * (1 - cell.leakage) / (1 + cell.leakage);
    }
  }
  mix_at_crossings(mean_.data());
  const Imperfections& errors = config.imperfections;
  if (config.weights.tuning == Tuning::kThermoOptic &&
      errors.heater_crosstalk + errors.heater_square_law > 0) {
    own_heat_.resize(count_);
    felt_volts_.resize(count_);
  }
  for (int pair = 0; pair < config.core.wavelength_pairs; ++pair) {
    views_[pair].phase_turns.resize(kRails * count_);
    views_[pair].half_difference.resize(kRails * count_);
    set_wavelengths(pair,
                    {nominal_wavelength_m(config, pair, 0), nominal_wavelength_m(config, pair, 1)});
  }
}

void WeightArray::set_volts(const float* volts, double since_last_s) {
  if (time_constant_s_ > 0) {
    std::copy_n(volts_at(settling_step(since_last_s)), count_, start_volts_.begin());
  }
  kernels::follow_with_play(heat(volts), config_.weights.hysteresis_volts, count_,
                            final_volts_.data());
  for (View& view : views_) view.settling_step = -1;
}

// The volts that would give each cell its phase, were the heaters linear and apart. A heater is
// cold at the bottom of its DAC's range, and heat is counted in volts from there.
const float* WeightArray::heat(const float* volts) {
  if (felt_volts_.empty()) return volts;
  const std::size_t n = config_.core.size;
  const DacScale dac = weight_dac_scale(config_);
  const auto range = static_cast<float>(dac.max_code * dac.volts_per_code);
  const auto square = static_cast<float>(config_.imperfections.heater_square_law);
  const auto shared = static_cast<float>(config_.imperfections.heater_crosstalk);
  for (std::size_t i = 0; i < count_; ++i) {
    const float drive = volts[i] + range;
    own_heat_[i] = drive * (1 - square + square * drive / (2 * range));
  }
  for (std::size_t column = 0; column < n; ++column) {
    for (std::size_t row = 0; row < n; ++row) {
      const std::size_t i = column * width_ + row;
      const float beside = (row > 0 ? own_heat_[i - 1] : 0) + (row + 1 < n ? own_heat_[i + 1] : 0) +
                           (column > 0 ? own_heat_[i - width_] : 0) +
                           (column + 1 < n ? own_heat_[i + width_] : 0);
      felt_volts_[i] = own_heat_[i] + shared * beside - range;
    }
  }
  return felt_volts_.data();
}

// On the way to its cells, a column crosses each of the others once. That mixing is linear, so it
// is done to a tile's transmissions once, and not to every symbol's light.
void WeightArray::mix_at_crossings(float* transmissions) const {
  if (crossing_leak_ > 0)
    kernels::mix_columns(crossing_leak_, count_ / width_, width_, transmissions);
}

void WeightArray::set_wavelengths(int pair, const std::array<double, kRails>& wavelength_m) {
  View& view = views_[pair];
  view.phase_is_stale |= view.wavelength_m != wavelength_m;
  view.wavelength_m = wavelength_m;
}

void WeightArray::set_age(double age_s) {
  if (age_s == age_s_ || config_.drift.rate_rad_per_s == 0) return;
  age_s_ = age_s;
  for (View& view : views_) view.phase_is_stale = true;
}

int WeightArray::settling_step(double since_change_s) const {
  if (time_constant_s_ == 0) return kSettled;
  // A cell that shares its DAC stays where its switch left it.
  if (config_.weights.shares_dacs())
    since_change_s = std::min(since_change_s, config_.weights.settle_time_s);
  // The margin keeps a wait of exactly k steps from being rounded down to k − 1.
  return static_cast<int>(
      std::min<double>(kSettled, kStepsPerTimeConstant * since_change_s / time_constant_s_ + 1e-6));
}

const float* WeightArray::volts_at(int settling_step) {
  if (settling_step == kSettled) return final_volts_.data();
  const auto left = static_cast<float>(std::exp(-settling_step / kStepsPerTimeConstant));
  for (std::size_t i = 0; i < count_; ++i) {
    moving_volts_[i] = final_volts_[i] + left * (start_volts_[i] - final_volts_[i]);
  }
  return moving_volts_.data();
}

void WeightArray::update_phase(View& view) const {
  const int n = config_.core.size;
  for (int rail = 0; rail < kRails; ++rail) {
    view.dispersion[rail] = std::pow(config_.laser.wavelength_m / view.wavelength_m[rail],
                                     config_.weights.v_pi_dispersion);
    for (int row = 0; row < n; ++row) {
      for (int column = 0; column < n; ++column) {
        const Cell& cell = cells_[row * n + column];
        const double half_turns =
            (cell.phase_rad + cell.drift_rad_per_s * age_s_) / kPi +
            phase_half_turns(config_, cell.path_difference_m, view.wavelength_m[rail]);
        view.phase_turns[rail * count_ + column * width_ + row] = std::remainder(half_turns / 2, 1);
      }
    }
  }
  view.phase_is_stale = false;
  view.settling_step = -1;
}

void WeightArray::transmit(int pair, int settling_step, const float* watts, std::size_t symbols,
                           float* port_watts) {
  View& view = views_[pair];
  if (view.phase_is_stale) update_phase(view);
  if (view.settling_step != settling_step) {
    kernels::set_cells(
        {turns_per_volt_.data(), swing_.data(), view.phase_turns.data(), view.dispersion},
        volts_at(settling_step), count_, view.half_difference.data());
    for (int rail = 0; rail < kRails; ++rail)
      mix_at_crossings(&view.half_difference[rail * count_]);
    view.settling_step = settling_step;
  }
  kernels::interfere({view.half_difference.data(), mean_.data(), count_ / width_}, watts, symbols,
                     width_, port_watts);
}

}  // namespace zen2::models
