// Each of the imperfections alone on an otherwise ideal chip, against its closed form.

#include <gtest/gtest.h>

#include <cmath>

#include "zen2/models/physics/random.h"
#include "zen2/tests/models/optics.h"

namespace zen2::models {
namespace {

class Imperfection : public testing::Test {
 protected:
  static constexpr float kInputVPi = 3.36F, kCellVPi = 2.95F;
  static constexpr float kLit = kInputVPi / 2, kPlusOne = kCellVPi / 2;
  static constexpr double kNear = 3e-5;

  static double level(double volts) { return (1 + std::sin(kPi * volts / kInputVPi)) / 2; }
  static double weight(double volts) { return std::sin(kPi * volts / kCellVPi); }

  // The second of two equal symbols, with column 0's first rail driven and every cell alike.
  std::vector<double> steady(float input_volts, float cell_volts) const {
    Optics optics(config);
    optics.set_cells(cell_volts);
    const std::vector<double> readings = optics.readings(optics.drive(2, input_volts, -kLit));
    return {readings.begin() + optics.width, readings.end()};
  }

  AcceleratorConfig config;
  Imperfections& errors = config.imperfections;
};

TEST_F(Imperfection, JitterIsTheStepTimesItsShareOfASymbolAndAllRowsHaveTheSame) {
  errors.jitter_s = 1e-12;
  constexpr std::size_t kSymbols = 8000;
  Optics optics(config);
  optics.set_cells(kPlusOne);
  std::vector<float> volts = optics.drive(kSymbols, kLit, -kLit);
  for (std::size_t s = 1; s < kSymbols; s += 2) std::swap(volts[32 * s], volts[32 * s + 16]);
  const std::vector<double> readings = optics.readings(volts);
  double squares = 0;
  for (std::size_t s = 0; s < kSymbols; ++s) {
    squares += std::pow(readings[16 * s] - (s % 2 == 0 ? 1 : -1), 2);
    ASSERT_NEAR(readings[16 * s + 9], readings[16 * s], kNear);
  }
  EXPECT_NEAR(std::sqrt(squares / kSymbols), 2 * 1e-12 * 50e9, 0.003);
  EXPECT_NEAR(steady(kLit, kPlusOne)[0], 1, kNear);
}

TEST_F(Imperfection, AModulatorPicksUpItsNeighboursStepsInProportionToTheRate) {
  errors.modulator_crosstalk_db = -20;
  config.core.symbol_rate_baud = 25e9;
  DriveErrors lines(config);
  std::vector<float> volts(2 * 32);
  volts[16 + 3] = volts[32 + 16 + 3] = 1;  // column 3's second rail steps, and stays
  const float* out = lines.apply(volts.data(), 2);
  for (std::size_t i = 0; i < volts.size(); ++i) {
    EXPECT_NEAR(out[i], i == 3 || i == 4 ? 0.05 : volts[i], 1e-7) << i;
  }
}

TEST_F(Imperfection, CrossingsLoseAndMixLightAsTheCoreGrows) {
  errors.crossing_loss_db = 0.07;
  errors.crossing_crosstalk_db = -30;
  for (const int n : {4, 64}) {
    config.core.size = n;
    Optics optics(config);
    optics.set_cells(-kPlusOne);
    std::fill_n(optics.cell_volts.begin(), optics.width, kPlusOne);
    optics.cells.set_volts(optics.cell_volts.data(), 1);
    const std::vector<float> ports = optics.watts(optics.drive(1, kLit, -kLit));
    const double product_w = 10e-3 / (n * n) * std::pow(10, -0.007 * (n - 1));
    EXPECT_NEAR(ports[0] / product_w, 1 - 1e-3 * (n - 1), 1e-4);
    EXPECT_NEAR(ports[optics.width] / product_w, 1e-3 * (n - 1), 1e-4);
  }
}

TEST_F(Imperfection, ACellFeelsItsNeighboursHeat) {
  errors.heater_crosstalk = 0.01;
  EXPECT_NEAR(steady(kLit, 0.5F)[0], weight(0.5), kNear);
  config.weights.tuning = Tuning::kThermoOptic;
  const double heat = 0.5 + 2 * kCellVPi;
  EXPECT_NEAR(steady(kLit, 0.5F)[0], weight(0.5 + 2 * 0.01 * heat), kNear);  // a corner
  EXPECT_NEAR(steady(kLit, 0.5F)[5], weight(0.5 + 3 * 0.01 * heat), kNear);  // an edge
}

TEST_F(Imperfection, AHeatersPhaseGoesAsTheSquareOfItsVoltage) {
  config.weights.tuning = Tuning::kThermoOptic;
  errors.heater_square_law = 1;
  for (const double drive : {0.1, 0.45, 0.8}) {  // of the DAC's span, which is 4π of phase
    EXPECT_NEAR(steady(kLit, (4 * drive - 2) * kCellVPi)[0], std::sin(4 * kPi * drive * drive),
                kNear);
  }
}

TEST_F(Imperfection, DacsAndDriversCompressAsCubics) {
  config.core.size = 2;
  // Three more modulators should be dark, and two of them read negative.
  const auto reading = [&](double share, double full_volts) {
    const auto bent = [&](double v) { return v * (1 - share * std::pow(v / full_volts, 2)); };
    return level(bent(1)) - level(bent(-kLit));
  };
  errors.dac_compression = 0.1;
  EXPECT_NEAR(steady(1, kPlusOne)[0], reading(0.1, 0.6 * kInputVPi), kNear);
  errors = {};
  errors.driver_compression = 0.2;
  EXPECT_NEAR(steady(1, kPlusOne)[0], reading(0.2, kLit), kNear);
}

TEST_F(Imperfection, AnAdcCompressesBeforeItRounds) {
  errors.adc_compression = 0.1;
  config.receiver.adc_range = 2.0 / 16;
  EXPECT_NEAR(steady(kLit, -kPlusOne)[0], -(1 - 0.1 / 4), kNear);
  config.receiver.adc.bits = 8;
  EXPECT_NEAR(steady(kLit, kPlusOne)[0], std::round(63.5 * 0.975) / 63.5, 1e-9);
}

TEST_F(Imperfection, BiasesAndLasersDriftAtTheirOwnRates) {
  errors.modulator_drift_rad_per_s = 1e-4;
  errors.laser_power_drift_per_s = 1e-4;
  errors.laser_wavelength_drift_m_per_s = 1e-13;
  config.core.size = 2;
  Optics optics(config);
  ASSERT_TRUE(optics.modulators.set_age(1000));
  optics.cells.set_wavelengths(0, optics.modulators.wavelengths_m());
  optics.set_cells(0.7F);
  double wanted = 0;
  for (int rail = 0; rail < kRails; ++rail) {
    const RailDrift& drift = optics.chip.pairs[0].drift[rail];
    const double nominal_m = nominal_wavelength_m(config, 0, rail);
    const double phase =
        2 * kPi * 366.945e-6 * (1 / (nominal_m + 1000 * drift.laser_wavelength_m) - 1 / nominal_m);
    for (const double rate : drift.bias_rad) {
      wanted += (rail == 0 ? 1 : -1) * (1 + 1000 * drift.laser_power) *
                (1 + std::sin(1000 * rate)) / 2 * std::pow(std::cos(phase / 2), 2) *
                std::sin(kPi * 0.7 / kCellVPi + phase);
    }
  }
  EXPECT_GT(std::abs(wanted), 0.01);
  EXPECT_NEAR(optics.readings(std::vector<float>(32))[0], wanted, kNear);

  config.core.size = 512;
  const Chip chip = fabricate(config, 0);
  double squares = 0;
  for (const double rate : chip.pairs[0].drift[0].bias_rad) squares += rate * rate;
  EXPECT_NEAR(std::sqrt(squares / 512), 1e-4, 1e-5);
}

TEST_F(Imperfection, MeasuredErrorsGoRowByRowAndRepeat) {
  errors.measured.gain = {0.8, 1.1};
  errors.measured.offset = {0.25};
  errors.measured.compression = 0.2;
  errors.measured.range = 2;
  EXPECT_NEAR(steady(kLit, kPlusOne)[0], 0.8 * 0.95 + 0.25, kNear);
  EXPECT_NEAR(steady(kLit, -kPlusOne)[3], -1.1 * 0.95 + 0.25, kNear);
  errors.measured.range = 0.5;
  EXPECT_NEAR(steady(kLit, kPlusOne)[2], 0.8 * 0.8 + 0.25, kNear);
}

TEST_F(Imperfection, NoneDependsOnHowAStreamIsCutIntoBursts) {
  errors.jitter_s = 1e-12;
  errors.modulator_crosstalk_db = -30;
  errors.measured.noise = {0.1};
  Optics whole(config), pieces(config);
  whole.set_cells(1);
  pieces.set_cells(1);
  std::vector<float> volts(40 * 32);
  Random random(1);
  for (float& value : volts) value = random.signed_uniform();
  const auto cut = volts.begin() + 7 * 32;
  std::vector<double> readings = pieces.readings({volts.begin(), cut});
  for (const double value : pieces.readings({cut, volts.end()})) readings.push_back(value);
  EXPECT_EQ(readings, whole.readings(volts));
}

}  // namespace
}  // namespace zen2::models
