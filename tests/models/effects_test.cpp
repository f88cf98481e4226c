// Each effect alone on an otherwise ideal chip, against its closed form.

#include <gtest/gtest.h>

#include <cmath>
#include <functional>

#include "zen2/models/physics/power_laws.h"
#include "zen2/models/physics/random.h"
#include "zen2/tests/models/optics.h"

namespace zen2::models {
namespace {

constexpr float kBright = 3.36F / 2, kDark = -kBright, kOpen = 2.95F / 2;
constexpr double kProductA = 10e-3 * 0.6 / 256;
constexpr double kClose = 2e-5;

class Effect : public testing::Test {
 protected:
  // Row 0's reading, with column 0 driven and all cells at one voltage.
  double reading(float plus_volts, float minus_volts, float cell_volts) const {
    Optics optics(config);
    optics.set_cells(cell_volts);
    return optics.readings(optics.drive(1, plus_volts, minus_volts))[0];
  }
  // The standard deviation of the product 1 × 1.
  double noise(double gain = 1) const {
    constexpr std::size_t kSymbols = 20000;
    Optics optics(config);
    optics.set_cells(kOpen);
    optics.receive(gain, {1, -1});
    const std::vector<double> readings = optics.readings(optics.drive(kSymbols, kBright, kDark));
    double squares = 0;
    for (std::size_t s = 0; s < kSymbols; ++s)
      squares += std::pow(readings[s * optics.width] / gain - 1, 2);
    return std::sqrt(squares / kSymbols);
  }
  // Over 64 × 64 cells, or over 512 rows or columns.
  double rms(const std::function<double(const Chip&, std::size_t)>& deviation, bool cells) {
    config.core.size = cells ? 64 : 512;
    const Chip chip = fabricate(config, 0);
    const std::size_t count = cells ? 4096 : 512;
    double squares = 0;
    for (std::size_t i = 0; i < count; ++i) squares += std::pow(deviation(chip, i), 2);
    return std::sqrt(squares / count);
  }

  AcceleratorConfig config;
};

TEST_F(Effect, TwoPortsMakeAllFourQuadrants) {
  EXPECT_NEAR(reading(kBright, kDark, kOpen), 1, kClose);
  EXPECT_NEAR(reading(kBright, kDark, -kOpen), -1, kClose);
  EXPECT_NEAR(reading(kDark, 0, kOpen / 3), -0.25, kClose);
  EXPECT_NEAR(reading(kDark, 0, -kOpen / 3), 0.25, kClose);
  Optics optics(config);
  optics.set_cells(kOpen / 3);
  const std::vector<float> ports = optics.watts(optics.drive(1, kBright, kDark));
  EXPECT_NEAR(ports[0] / (10e-3 / 256), 0.75, kClose);
  EXPECT_NEAR(ports[16] / (10e-3 / 256), 0.25, kClose);
}

TEST_F(Effect, LossesAddInDecibels) {
  config.loss = {1, 0.25, 0.5, 0.2};
  Optics optics(config);
  optics.set_cells(kOpen);
  const double share = optics.watts(optics.drive(1, kBright, kDark))[0] / (10e-3 / 256);
  EXPECT_NEAR(-10 * std::log10(share), 1 + 8 * 0.25 + 3 * 0.5 + 0.2, 1e-4);
}

TEST_F(Effect, AMistunedLaserLeaksIntoWeightZero) {
  config.laser.second_wavelength_m = 1546.7e-9;
  const double error_rad = 2 * kPi * 366.945e-6 * (1 / 1546.7e-9 - 1 / 1550e-9) - kPi;
  EXPECT_NEAR(error_rad / kPi, 0.0102, 1e-4);
  EXPECT_NEAR(reading(kDark, kBright, 0),
              -std::sin(error_rad) * std::pow(std::cos(error_rad / 2), 2), kClose);
}

TEST_F(Effect, DispersionShortensVPiAtTheSecondWavelength) {
  config.weights.v_pi_dispersion = 10;
  const double ratio = std::pow(1 + 1550e-9 / (2 * 366.945e-6), 10);
  EXPECT_NEAR(reading(kDark, kBright, 2.95F), -std::sin(kPi * ratio), kClose);
}

TEST_F(Effect, ExtinctionLeaksLight) {
  config.input.extinction_db = 20;
  EXPECT_NEAR(reading(kBright, kDark, kOpen), 0.99, kClose);
  config = {};
  config.weights.extinction_db = 20;
  EXPECT_NEAR(reading(kBright, kDark, kOpen), 0.99 / 1.01, kClose);
}

TEST_F(Effect, FabricationSpreadsHaveTheirStatedSize) {
  SpreadConfig& s = config.spread;
  const auto expect = [&](double& setting, double value, bool cells,
                          const std::function<double(const Chip&, std::size_t)>& deviation) {
    setting = value;
    EXPECT_NEAR(rms(deviation, cells) / value, 1, 0.1);
    setting = 0;
    EXPECT_LT(rms(deviation, cells), 1e-12);
  };
  config.weights.extinction_db = 30;
  config.receiver.noise_a_per_root_hz = 1e-12;
  expect(s.v_pi, 0.02, true, [](auto& c, auto i) { return c.cells[i].v_pi_volts / 2.95 - 1; });
  expect(s.v_pi, 0.02, false,
         [](auto& c, auto i) { return c.pairs[0].modulators[1][i].v_pi_volts / 3.36 - 1; });
  expect(s.phase_rad, 0.5, true, [](auto& c, auto i) { return c.cells[i].phase_rad; });
  expect(s.path_difference, 1e-3, true,
         [](auto& c, auto i) { return c.cells[i].path_difference_m / 366.945e-6 - 1; });
  expect(s.extinction_db, 2, true,
         [](auto& c, auto i) { return 10 * std::log10(c.cells[i].leakage) + 30; });
  expect(s.splitter, 0.03, true, [](auto& c, auto i) { return c.cells[i].gain - 1; });
  expect(s.wavelength_loss_db, 0.2, false,
         [](auto& c, auto i) { return 10 * std::log10(c.pairs[0].modulators[0][i].gain); });
  expect(s.detector_gain, 0.04, false,
         [](auto& c, auto i) { return c.pairs[0].receivers[i].responsivity_a_per_w[1] / 0.6 - 1; });
  expect(s.detector_offset_a, 1e-8, false,
         [](auto& c, auto i) { return c.pairs[0].receivers[i].dark_current_a[0]; });
  expect(s.receiver_noise, 0.1, false,
         [](auto& c, auto i) { return c.pairs[0].receivers[i].noise_a_per_root_hz / 1e-12 - 1; });
}

TEST_F(Effect, TheChipSeedIsApartFromTheNoiseSeed) {
  config.spread.phase_rad = 1;
  const double first = reading(kBright, kDark, 0);
  config.noise_seed = 2;
  EXPECT_EQ(reading(kBright, kDark, 0), first);
  config.spread.seed = 2;
  EXPECT_NE(reading(kBright, kDark, 0), first);
}

TEST_F(Effect, ThermalNoiseGrowsWithTheRootOfTheRateAndWithNSquared) {
  config.receiver.noise_a_per_root_hz = 10e-12;
  const double expected = 10e-12 * std::sqrt(25e9) / kProductA;
  EXPECT_NEAR(noise() / expected, 1, 0.02);
  config.core.symbol_rate_baud /= 4;
  config.core.size = 32;
  EXPECT_NEAR(noise() / expected, 2, 0.04);
}

TEST_F(Effect, ShotNoiseIsTwoQIB) {
  config.receiver.shot_noise = true;
  EXPECT_NEAR(noise() * kProductA / std::sqrt(2 * 1.602e-19 * kProductA * 25e9), 1, 0.02);
}

TEST_F(Effect, IntensityNoiseIsAShareOfTheLight) {
  config.laser.intensity_noise_db_per_hz = -140;
  EXPECT_NEAR(noise() / std::sqrt(1e-14 * 25e9), 1, 0.02);
}

TEST_F(Effect, ADetectorSaturates) {
  config.receiver.saturation_a = 0.4 * kProductA;
  EXPECT_NEAR(reading(kBright, kDark, kOpen / 3), 0.4 - 0.25, kClose);
}

TEST_F(Effect, TheAdcRoundsClipsAndGainsFromGain) {
  config.receiver.adc.bits = 6;
  EXPECT_NEAR(reading(kBright, kDark, kOpen), 2 * 20.0 / 31, kClose);
  config.receiver.adc = {12, 8, 0, {}};
  EXPECT_NEAR(noise() / (40.0 / 256 / std::sqrt(12)), 1, 0.02);
  EXPECT_NEAR(noise(8) / (5.0 / 256 / std::sqrt(12)), 1, 0.02);
  config = {};
  config.receiver.adc_range = 0.5 / 16;
  EXPECT_NEAR(reading(kBright, kDark, -kOpen), -0.5, kClose);
}

TEST_F(Effect, DacStepsAndNoiseFollowTheirBits) {
  config.input.dac = {16, 14, 0, {}};
  config.input.dac_range_volts = 10;
  const DacScale scale = input_dac_scale(config);
  EXPECT_NEAR(scale.volts_per_code, 3.0518e-4, 1e-8);  // S30
  EXPECT_NEAR(std::hypot(scale.noise_volts, scale.volts_per_code / std::sqrt(12)),
              20 / 16384.0 / std::sqrt(12), 1e-7);
}

TEST_F(Effect, AWeightDacsBowAddsToItsStep) {
  const std::vector<float> volts(16, -4);
  std::vector<float> held(16, 1);
  const double squared_steps = kernels::step_electrodes(volts.data(), 0.01F, 16, held.data());
  EXPECT_NEAR(held[0], -4 + 0.01 * 16, 1e-6);
  EXPECT_NEAR(squared_steps, 16 * 4.84 * 4.84, 1e-3);
}

TEST_F(Effect, BandwidthLeavesPartOfASymbolInTheNextBurst) {
  const double pole = std::exp(-2 * kPi * 10e9 / 50e9);
  config.receiver.bandwidth_hz = 10e9;
  Optics slow_receiver(config);
  slow_receiver.set_cells(kOpen);
  EXPECT_NEAR(slow_receiver.readings(slow_receiver.drive(1, kBright, kDark))[0], 1 - pole, kClose);
  EXPECT_NEAR(slow_receiver.readings(slow_receiver.drive(1, kDark, kDark))[0], pole * (1 - pole),
              kClose);
  config = {};
  config.input.bandwidth_hz = 10e9;
  EXPECT_NEAR(reading(kBright, kDark, kOpen), std::sin(kPi / 2 * (1 - pole)), kClose);
}

TEST_F(Effect, WeightsSettleExponentially) {
  config.weights.time_constant_s = 1e-6;
  Optics optics(config);
  optics.set_cells(kOpen);
  const double early =
      optics.readings(optics.drive(1, kBright, kDark), optics.cells.settling_step(2e-6))[0];
  EXPECT_NEAR(early, std::sin(kPi / 2 * (1 - std::exp(-2))), kClose);
}

TEST_F(Effect, ACellLagsInTheDirectionOfItsScan) {
  config.weights.hysteresis_volts = 0.05;
  Optics optics(config);
  for (const float from : {-1.0F, 1.0F}) {
    optics.set_cells(from);
    optics.set_cells(0);
    EXPECT_NEAR(optics.readings(optics.drive(1, kBright, kDark))[0],
                std::sin(from * kPi * 0.05 / 2.95), kClose);
  }
}

TEST_F(Effect, DriftTurnsEachCellAtItsOwnRate) {
  config.drift.rate_rad_per_s = 1e-4;
  Optics optics(config);
  optics.cells.set_age(3000);
  EXPECT_NEAR(optics.readings(optics.drive(1, kBright, kDark))[0],
              std::sin(3000 * optics.chip.cells[0].drift_rad_per_s), kClose);
  EXPECT_NEAR(rms([](auto& c, auto i) { return c.cells[i].drift_rad_per_s; }, true), 1e-4, 1e-5);
}

TEST_F(Effect, EachFaultDoesWhatItSays) {
  const auto with = [&](std::vector<DeviceAddress> FaultConfig::*kind) {
    config.faults = {};
    config.faults.*kind = {{0, 0}};
    return reading(kBright, kDark, kOpen / 3);
  };
  EXPECT_NEAR(with(&FaultConfig::dead_cells), 0, kClose);
  EXPECT_NEAR(with(&FaultConfig::stuck_cells), 0, kClose);
  EXPECT_NEAR(with(&FaultConfig::dead_modulators), 0, kClose);
  EXPECT_NEAR(with(&FaultConfig::stuck_modulators), 0.25, kClose);
  EXPECT_NEAR(with(&FaultConfig::dead_detectors), -0.25, kClose);
  EXPECT_NEAR(with(&FaultConfig::stuck_detectors), 16 - 0.25, kClose);
}

TEST_F(Effect, PowerLawsScaleFromTheirReferencePointsAndWarnOutsideThem) {
  config.input.dac = {7, 7, 0, {7e-12, 0.25}};
  config.receiver.adc = {8, 6.4, 0, {3e-12, 0}};
  EXPECT_NEAR(input_dac_cost(config).energy_per_sample_j, 3e-12, 1e-18);
  EXPECT_NEAR(input_dac_cost(config).static_power_w, 1e-12 * 50e9, 1e-9);
  EXPECT_NEAR(adc_cost(config).energy_per_sample_j, 6e-12, 1e-18);
  EXPECT_EQ(power_law_warning(config), "");
  config.core.symbol_rate_baud = 80e9;
  EXPECT_NE(power_law_warning(config).find("ADC 12 to 72 Gbaud"), std::string::npos);
}

}  // namespace
}  // namespace zen2::models
