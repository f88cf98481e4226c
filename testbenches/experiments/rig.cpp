#include "zen2/testbenches/experiments/rig.h"

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/testbenches/bench/script.h"

namespace zen2::experiments {

Rig::Rig(bench::Bench& bench, const bench::Calibration& calibration)
    : bench_(bench),
      calibration_(calibration),
      n_(calibration.size),
      row_(calibration.rows_in_use().front()),
      column_(calibration.columns_in_use().front()) {}

std::vector<Rig::Reading> Rig::measure(const std::vector<State>& states, std::uint32_t averages) {
  const models::AcceleratorConfig& config = bench_.config().accelerator;
  const bench::Bench::Scope scope(bench_);
  const auto weights = bench_.allocate<float>(n_ * n_);
  const auto inputs = bench_.allocate<float>(2 * n_);
  const auto ports = bench_.allocate<float>(2 * n_);
  const double input_step_volts = models::input_dac_scale(config).volts_per_code;
  for (std::uint32_t i = 0; i < 2 * n_; ++i)
    inputs[i] = calibration_.modulators[i].valley_volts / input_step_volts;
  // One lit column leaves most of the ADC's range free.
  const double gain =
      std::max(1.0, config.receiver.adc_range * n_ / (4 + 5 * calibration_.readout_noise));
  const double codes_per_product =
      models::adc_scale(config).codes_per_product * calibration_.light_level * gain;

  std::vector<Reading> readings;
  for (const State& state : states) {
    bench::Script script;
    script.sleep_us(state.wait_us);
    weights[column_ * n_ + row_] =
        state.cell_volts / models::weight_dac_scale(config).volts_per_code;
    for (int rail = 0; rail < 2; ++rail) {
      inputs[rail * n_ + column_] = state.drive_volts[rail] / input_step_volts;
      const double offset_m = state.wavelength_m - models::nominal_wavelength_m(config, 0, rail);
      const double reach =
          std::floor(0.999 * models::kLaserTuningRangeM / config.laser.tuning_step_m);
      const long tuned =
          std::lround(std::clamp(offset_m / config.laser.tuning_step_m, -reach, reach));
      const long trimmed = rail == 1 ? calibration_.lanes.front().laser_tune : 0;
      script.write(regs::accelerator::kLaserTune + 4 * rail,
                   state.wavelength_m > 0 ? tuned : trimmed);
    }
    for (const int port : {0, 1}) {
      regs::Descriptor d =
          bench::dense_product(weights, inputs, ports.from(port * n_), n_, n_, averages);
      d.flags = regs::flags::kRaw | regs::flags::kAverage;
      d.input_vector_stride = 0;
      d.readout = port == 0 ? regs::Readout::kPlus : regs::Readout::kMinus;
      d.gain = static_cast<float>(gain);
      script.run(d);
    }
    counters_ += script.play(bench_).total;
    readings.push_back({ports[row_] / codes_per_product, ports[n_ + row_] / codes_per_product});
  }
  return readings;
}

}  // namespace zen2::experiments
