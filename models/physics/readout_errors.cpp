#include "zen2/models/physics/readout_errors.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "zen2/models/physics/compression.h"
#include "zen2/models/physics/design.h"

namespace zen2::models {
namespace {

// Fine codes reach well past the ADC's range, since a gain below 1 may bring a reading back.
constexpr double kFineFullScale = 0x1p28;
constexpr float kFineLimit = 0x1p30F;

double entry_of_row(const std::vector<double>& list, int row, double otherwise) {
  return list.empty() ? otherwise : list[row % list.size()];
}

}  // namespace

ReadoutErrors::ReadoutErrors(const AcceleratorConfig& config, int lane)
    : settings_(config.imperfections),
      width_(padded_width(config.core.size)),
      jitter_symbols_(settings_.jitter_s * config.core.symbol_rate_baud),
      measured_range_(settings_.measured.range > 0 ? settings_.measured.range : config.core.size),
      clock_noise_(config.noise_seed, NoiseSource::kClock, lane),
      measured_noise_(config.noise_seed, NoiseSource::kMeasured, lane),
      gain_(width_),
      offset_(width_),
      variance_(width_),
      previous_(width_) {
  const AdcScale adc = adc_scale(config);
  max_code_ = adc.max_code;
  unity_codes_per_product_ = adc.codes_per_product;
  const MeasuredErrors& measured = settings_.measured;
  if (jitter_symbols_ > 0 || settings_.adc_compression > 0 || measured.any()) {
    fine_codes_ = kFineFullScale / (adc.max_code + 1);
  }
  for (int row = 0; row < config.core.size; ++row) {
    gain_[row] = entry_of_row(measured.gain, row, 1);
    offset_[row] = entry_of_row(measured.offset, row, 0);
    variance_[row] = std::pow(entry_of_row(measured.noise, row, 0), 2);
  }
}

float ReadoutErrors::fine_limit() const { return any() ? kFineLimit : max_code_; }

void ReadoutErrors::rest() {
  if (jitter_symbols_ > 0) std::fill(previous_.begin(), previous_.end(), 0.0F);
}

void ReadoutErrors::restart_noise(std::uint64_t seed) {
  clock_noise_.restart(seed);
  measured_noise_.restart(seed);
}

void ReadoutErrors::apply(std::int32_t* codes, std::size_t symbols) {
  const std::size_t count = symbols * width_;
  float* readings = at_least(readings_, count);
  const auto per_fine_code = static_cast<float>(1 / fine_codes_);
  for (std::size_t i = 0; i < count; ++i) readings[i] = codes[i] * per_fine_code;
  if (jitter_symbols_ > 0) add_jitter(readings, symbols);
  if (settings_.measured.any() && !measured_suspended_) add_measured(readings, symbols);
  const float limit = max_code_;
  const auto share = static_cast<float>(settings_.adc_compression);
  for (std::size_t i = 0; i < count; ++i) {
    const double code = std::clamp(compressed(readings[i], 1 / limit, share), -limit, limit);
    codes[i] = static_cast<std::int32_t>(code + std::copysign(0.5, code));
  }
}

// The signal runs straight from one symbol to the next, and all rows share a clock.
void ReadoutErrors::add_jitter(float* readings, std::size_t symbols) {
  const float* late_symbols = clock_noise_.values(symbols, draws_, 0, jitter_symbols_);
  for (std::size_t s = 0; s < symbols; ++s, readings += width_) {
    for (std::size_t row = 0; row < width_; ++row) {
      const float step = readings[row] - std::exchange(previous_[row], readings[row]);
      readings[row] += late_symbols[s] * step;
    }
  }
}

void ReadoutErrors::add_measured(float* readings, std::size_t symbols) {
  const float* draws = measured_noise_.values(symbols * width_, draws_);
  const auto share = static_cast<float>(settings_.measured.compression);
  const auto growth = static_cast<float>(settings_.measured.noise_growth);
  const float per_range = 1 / measured_range_;
  const float unit = codes_per_product_;
  for (std::size_t s = 0; s < symbols; ++s, readings += width_, draws += width_) {
    for (std::size_t row = 0; row < width_; ++row) {
      const float sum = readings[row] / unit;
      const float noise = std::sqrt(variance_[row] + growth * sum * growth * sum) * draws[row];
      readings[row] =
          unit * (gain_[row] * compressed(sum, per_range, share) + offset_[row] + noise);
    }
  }
}

}  // namespace zen2::models
