#include "zen2/models/physics/readout_errors.h"

#include <algorithm>
#include <cmath>

namespace zen2::models {
namespace {

double entry_of_row(const std::vector<double>& list, int row, double otherwise) {
  return list.empty() ? otherwise : list[row % list.size()];
}

}  // namespace

ReadoutErrors::ReadoutErrors(const AcceleratorConfig& config, int lane)
    : config_(config),
      width_(padded_width(config.core.size)),
      adc_(adc_scale(config)),
      jitter_symbols_(config.imperfections.jitter_s * config.core.symbol_rate_baud),
      clock_noise_(config.noise_seed, NoiseSource::kClock, lane),
      measured_noise_(config.noise_seed, NoiseSource::kMeasured, lane),
      gain_(width_),
      offset_(width_),
      variance_(width_),
      previous_(width_) {}

void ReadoutErrors::set_gain(double gain) {
  codes_per_product_ = gain * adc_.codes_per_product;
  const MeasuredErrors& measured = config_.imperfections.measured;
  for (int row = 0; row < config_.core.size && measured.any(); ++row) {
    gain_[row] = entry_of_row(measured.gain, row, 1);
    offset_[row] = codes_per_product_ * entry_of_row(measured.offset, row, 0);
    variance_[row] = std::pow(codes_per_product_ * entry_of_row(measured.noise, row, 0), 2);
  }
}

void ReadoutErrors::rest() {
  if (jitter_symbols_ > 0) std::fill(previous_.begin(), previous_.end(), 0.0F);
}

void ReadoutErrors::restart_noise(std::uint64_t seed) {
  clock_noise_.restart(seed);
  measured_noise_.restart(seed);
}

kernels::ReadoutEffects ReadoutErrors::next(std::size_t symbols) {
  kernels::ReadoutEffects effects;
  effects.compression = {1.0F / adc_.max_code,
                         static_cast<float>(config_.imperfections.adc_compression)};
  if (jitter_symbols_ > 0) {
    effects.late_symbols = clock_noise_.values(symbols, late_symbols_, 0, jitter_symbols_);
    effects.previous_codes = previous_.data();
  }
  const MeasuredErrors& measured = config_.imperfections.measured;
  if (measured.any() && !measured_suspended_) {
    const double range = measured.range > 0 ? measured.range : config_.core.size;
    effects.measured = {measured_noise_.values(symbols * width_, draws_),
                        gain_.data(),
                        offset_.data(),
                        variance_.data(),
                        static_cast<float>(measured.noise_growth),
                        {static_cast<float>(1 / (range * codes_per_product_)),
                         static_cast<float>(measured.compression)}};
  }
  return effects;
}

}  // namespace zen2::models
