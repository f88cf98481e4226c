#include "zen2/firmware/calibration/calibrator.h"

#include <algorithm>
#include <cmath>

namespace zen2::firmware {
namespace {

// Of an averaged reading: an eighth of a single one's, within these bounds.
constexpr double kLeastWantedNoise = 0.03;
constexpr double kMostWantedNoise = 0.07;
constexpr double kHopelessNoise = 0.3;  // after all averaging; no branch would pass
constexpr double kFineAdcStep = 0.01;
constexpr std::uint32_t kGainSteps = 16;
constexpr double kLeastAverages = 64;
constexpr double kLeastPatternAverages = 16;  // so that little of the pattern before is left
constexpr double kMostAverages = 1024;
constexpr double kFaintShare = 0.5;  // of the median contrast

double median(double* values, std::size_t count) {
  std::nth_element(values, values + count / 2, values + count);
  return values[count / 2];
}

}  // namespace

Calibrator::Calibrator(Context& firmware, CalibrationJob& calibration)
    : context(firmware),
      job(calibration),
      sheet(firmware.driver.sheet()),
      n(sheet.size),
      nodes(sheet.table_nodes),
      probe(firmware) {}

double Calibrator::noise() const {
  const double averaged = job.readout_noise / std::sqrt(1.0 * probe.averages);
  // Small signals gain nothing from a change of gain, so some of the rounding stays.
  return probe.gain_steps > 1 ? std::hypot(averaged, probe.adc_step() / 6) : averaged;
}

float Calibrator::look_up(const float* table, double level) const {
  const double position = branch_position(level) * (nodes - 1);
  const std::uint32_t node = std::min(static_cast<std::uint32_t>(position), nodes - 2);
  return table[node] + (table[node + 1] - table[node]) * (position - node);
}

void Calibrator::rest(std::uint32_t lane, Cells cells) {
  probe.lane = lane;
  for (std::uint32_t column = 0; column < n; ++column) {
    for (std::uint32_t rail = 0; rail < 2; ++rail) {
      probe.resting_input(rail, column) = input_code(modulator(lane, rail, column).valley_volts);
    }
    for (std::uint32_t row = 0; row < n; ++row) {
      const float* table = weight_table(lane / sheet.pairs, row, column);
      probe.resting_weight(row, column) = cells == Cells::kUnknown ? 0 : table[nodes / 2];
    }
  }
}

Status Calibrator::adapt_to_noise(bool one_column) {
  const Arena::Scope scratch(context.arena);
  auto* deviations = context.arena.take<double>(n);
  auto* backgrounds = context.arena.take<double>(n);
  if (context.arena.exhausted()) return Status::kOutOfMemory;
  constexpr std::uint32_t kReadings = Probe::kMostStates;
  probe.gain = 1;
  probe.averages = 1;
  probe.gain_steps = 1;
  bool coarse = false;
  for (int pass = 0; pass < (one_column || coarse ? 2 : 1); ++pass) {
    if (pass == 1) {
      const double range = 1.5 + median(backgrounds, n) + 5 * job.readout_noise +
                           (coarse ? probe.adc_step() / 4 : 0);
      probe.gain = std::clamp(context.driver.adc_range() / std::max(range, 1.5), 1.0, 4096.0);
    }
    probe.begin(kReadings);
    ZEN2_TRY(probe.read_ports());
    for (std::uint32_t row = 0; row < n; ++row) {
      double sum = 0;
      double squared_steps = 0;
      for (std::uint32_t i = 0; i < kReadings; ++i) {
        const double step = probe.port(0, i, row) - probe.port(0, (i + 1) % kReadings, row);
        sum += probe.total(i, row);
        squared_steps += step * step;
      }
      backgrounds[row] = sum / kReadings;
      deviations[row] = std::sqrt(squared_steps / 2 / kReadings);
    }
    job.readout_noise = median(deviations, n);
    if (pass == 0) full_range_noise = std::hypot(job.readout_noise, probe.adc_step() / 4);
    coarse |= probe.adc_step() > std::max(kFineAdcStep, 2.5 * job.readout_noise);
  }
  if (coarse) probe.gain_steps = kGainSteps;
  // The errors of N cells add up in a row, so a larger core needs each of them known better.
  const double noise = job.readout_noise;
  if (noise > kHopelessNoise * std::sqrt(kMostAverages)) return Status::kNoLight;
  const double ratio = noise / std::clamp(noise / 8, kLeastWantedNoise, kMostWantedNoise);
  wanted_averages = std::max({kLeastAverages, 1.0 * n, std::ceil(ratio * ratio)});
  average_for(Rows::kEach);
  return Status::kOk;
}

void Calibrator::average_for(Rows rows) {
  const double share = rows == Rows::kSummed ? std::min(1.0, 4.0 / n) : 1;
  probe.averages = std::min(kMostAverages, std::ceil(wanted_averages * share));
  if (rows == Rows::kSummed) return;
  job.averages = probe.averages;
  if (!probe.large()) return;
  // Enough for a column to come out of the patterns as well known as it would be alone.
  const double ratio = full_range_noise / std::max(noise(), kFineAdcStep / 10);
  probe.pattern_averages = std::clamp(std::ceil(2 * ratio * ratio / probe.patterns()),
                                      kLeastPatternAverages, kMostAverages / 4);
}

Status reject_faint(Context& context, DeviceRecord* devices, std::size_t count) {
  const Arena::Scope scratch(context.arena);
  auto* contrasts = context.arena.take<double>(count);
  if (contrasts == nullptr) return Status::kOutOfMemory;
  std::size_t good = 0;
  for (std::size_t i = 0; i < count; ++i) {
    if (usable(devices[i].outcome)) contrasts[good++] = devices[i].contrast;
  }
  const double least = good > 0 ? kFaintShare * median(contrasts, good) : 0;
  for (std::size_t i = 0; i < count; ++i) {
    if (devices[i].contrast < least) devices[i].outcome = Outcome::kNoContrast;
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
