// Calibration against the hidden truth, which only tests may read.

#include "zen2/testbenches/bench/calibration.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/fringe.h"
#include "zen2/models/physics/chip.h"
#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/bench/script.h"

namespace zen2::firmware {
namespace {

using Mode = CalibrationJob::Mode;
using Changes = std::vector<std::pair<std::string, std::string>>;

platforms::PlatformConfig lab_with(const Changes& changes) {
  platforms::PlatformConfig config = platforms::load_platform("lab");
  for (const auto& [key, value] : changes) platforms::apply_setting(config, key, value, "test");
  return config;
}

struct Lab {
  explicit Lab(const Changes& changes)
      : bench(lab_with(changes)), records(bench.config().accelerator) {}

  void calibrate(Mode mode = Mode::kFull) { bench::run_calibration(bench, records, mode, false); }
  std::size_t cells_with(Outcome outcome) const {
    return std::count_if(records.cells.begin(), records.cells.end(),
                         [=](const auto& cell) { return cell.outcome == outcome; });
  }
  // Of one row's sum, for a full tile of uniform operands.
  double rms_error() {
    const std::uint32_t rows = records.rows_in_use().size(),
                        inner = records.columns_in_use().size(), vectors = 64;
    const auto w = bench.allocate<float>(rows * inner), x = bench.allocate<float>(inner * vectors),
               y = bench.allocate<float>(rows * vectors);
    models::Random random(1);
    bench::fill_uniform(w, random);
    bench::fill_uniform(x, random);
    bench::Script script;
    script.run(bench::dense_product(w, x, y, rows, inner, vectors));
    script.play(bench);
    bench::ErrorMeter meter;
    for (std::size_t i = 0; i < y.size; ++i) {
      double exact = 0;
      for (std::size_t k = 0; k < inner; ++k)
        exact += w[k * rows + i % rows] * x[i / rows * inner + k];
      meter.add(y[i] - exact);
    }
    return meter.rms();
  }

  bench::Bench bench;
  bench::Calibration records;
};

// The paper's 9.87 bits on 16 terms are 0.017; a single tile may be twice that.
constexpr double kCalibratedError = 0.035;

class EveryChip : public testing::TestWithParam<int> {};

TEST_P(EveryChip, CalibratesAllCellsAndFindsVPiWithinOnePercent) {
  Lab lab(Changes{{"chip.seed", std::to_string(GetParam())}});
  EXPECT_GT(lab.rms_error(), 1);
  lab.calibrate();
  EXPECT_EQ(lab.cells_with(Outcome::kOk), 256U);
  const models::Chip truth = models::fabricate(lab.bench.config().accelerator, 0);
  for (std::size_t i = 0; i < 256; ++i) {
    ASSERT_NEAR(lab.records.cells[i].v_pi_volts / truth.cells[i].v_pi_volts, 1, 0.01);
  }
  for (std::size_t i = 0; i < 32; ++i) {
    ASSERT_NEAR(
        lab.records.modulators[i].v_pi_volts / truth.pairs[0].modulators[i / 16][i % 16].v_pi_volts,
        1, 0.01);
  }
  EXPECT_LT(lab.rms_error(), kCalibratedError);
}

INSTANTIATE_TEST_SUITE_P(Seeds, EveryChip, testing::Range(1, 21));

class EveryVariant : public testing::TestWithParam<Changes> {};

TEST_P(EveryVariant, Calibrates) {
  Lab lab(GetParam());
  lab.calibrate();
  EXPECT_EQ(lab.cells_with(Outcome::kOk), lab.records.cells.size());
  // The light of a product falls as 1 / N², so the noise of a large core sets its error.
  EXPECT_LT(lab.rms_error(), std::max(kCalibratedError, 1.5 * lab.records.readout_noise));
}

INSTANTIATE_TEST_SUITE_P(
    Hardware, EveryVariant,
    testing::Values(
        Changes{{"core.size", "2"}}, Changes{{"core.size", "5"}}, Changes{{"core.size", "64"}},
        Changes{{"input.encoding", "complementary"}}, Changes{{"input.bias", "null"}},
        Changes{
            {"input.encoding", "complementary"}, {"input.bias", "null"}, {"input.dac.range", "0"}},
        Changes{{"core.layers", "2"},
                {"core.wavelength_pairs", "2"},
                {"weights.v_pi_dispersion", "0"},
                {"core.size", "8"}},
        Changes{{"weights.tuning", "thermo_optic"}}, Changes{{"laser.power", "2 W"}},
        Changes{
            {"spread.detector_gain", "0.1"}, {"spread.splitter", "0.05"}, {"spread.v_pi", "0.08"}}),
    [](const auto& variant) { return std::to_string(variant.index); });

TEST(Calibration, TrimsTheLaserToWithinHalfAStep) {
  Lab lab(Changes{{"laser.tuning_step", "2 pm"}, {"weights.v_pi_dispersion", "0"}});
  lab.calibrate();
  const double wanted_m = 1 / (1 / 1550e-9 + 1 / (2 * 366.945e-6));
  EXPECT_NEAR(1546.7e-9 + lab.records.lanes[0].laser_tune * 2e-12, wanted_m, 1.2e-12);
}

TEST(Calibration, ReportsTheDifferenceBetweenScanDirections) {
  Lab lab(Changes{{"weights.hysteresis", "20 mV"}});
  lab.calibrate();
  bench::ErrorMeter meter;
  for (const DeviceRecord& cell : lab.records.cells) meter.add(cell.direction_residual);
  // The mean slope over 1.2 half-waves, times twice the lag.
  EXPECT_NEAR(meter.mean(), -0.951 / (1.2 * 2.95) * 0.04, 0.002);
}

TEST(Calibration, RefinementMendsABentDacAndKeepsTheBestCandidate) {
  Lab lab(Changes{{"weights.dac.bow", "0.05"}, {"receiver.noise", "5p"}});
  lab.calibrate();
  double before = 0, after = 0;
  for (const GroupRecord& group : lab.records.groups) {
    EXPECT_EQ(group.scores[group.chosen],
              *std::min_element(group.scores, group.scores + kCandidates));
    before += group.scores[0];
    after += group.scores[group.chosen];
  }
  EXPECT_LT(after, 0.7 * before);
  for (auto table = lab.records.weight_table.begin(); table != lab.records.weight_table.end();
       table += 33) {
    ASSERT_TRUE(std::is_sorted(table, table + 33));
  }
}

TEST(Calibration, RecalibrationRestoresPrecisionOnTheSameBranch) {
  Lab lab({});
  lab.calibrate();
  const std::vector<DeviceRecord> before = lab.records.cells;
  lab.bench.age(0.15 / 2e-7);
  EXPECT_GT(lab.rms_error(), 0.1);
  lab.calibrate(Mode::kAnchored);
  EXPECT_LT(lab.rms_error(), kCalibratedError);
  EXPECT_EQ(lab.cells_with(Outcome::kOk), 256U);
  const models::Chip truth = models::fabricate(lab.bench.config().accelerator, 0);
  for (std::size_t i = 0; i < 256; ++i) {
    const double drift_volts =
        -truth.cells[i].drift_rad_per_s * 0.15 / 2e-7 / kPi * truth.cells[i].v_pi_volts;
    ASSERT_NEAR(lab.records.cells[i].valley_volts - before[i].valley_volts, drift_volts, 0.01);
  }
}

TEST(Calibration, ALargeShiftIsRolledBackAndALostBranchIsSoughtWidely) {
  Lab lab({});
  lab.calibrate();
  const std::vector<DeviceRecord> before = lab.records.cells;
  lab.bench.age(1 / 2e-7);
  lab.calibrate(Mode::kAnchored);
  const models::Chip truth = models::fabricate(lab.bench.config().accelerator, 0);
  for (std::size_t i = 0; i < 256; ++i) {
    const double shift = std::abs(truth.cells[i].drift_rad_per_s / 2e-7 / kPi);
    const DeviceRecord& cell = lab.records.cells[i];
    if (std::abs(shift - 0.25) < 0.01 || std::abs(shift - 0.5) < 0.01) continue;
    EXPECT_EQ(cell.outcome, shift < 0.25  ? Outcome::kOk
                            : shift < 0.5 ? Outcome::kRestored
                                          : Outcome::kRescanned)
        << shift;
    EXPECT_EQ(cell.valley_volts == before[i].valley_volts, cell.outcome == Outcome::kRestored);
  }
  EXPECT_GT(lab.cells_with(Outcome::kRestored), 0U);
  EXPECT_GT(lab.cells_with(Outcome::kRescanned), 0U);
}

TEST(Calibration, WorksAroundEveryKindOfFault) {
  Lab lab(Changes{{"faults.dead_cells", "3:7"},
                  {"faults.stuck_cells", "12:1"},
                  {"faults.dead_modulators", "4:1"},
                  {"faults.stuck_modulators", "9:0"},
                  {"faults.dead_detectors", "5:0"},
                  {"faults.stuck_detectors", "14:1"}});
  lab.calibrate();
  const bench::Calibration& records = lab.records;
  EXPECT_FALSE(usable(records.cells[3 * 16 + 7].outcome));
  EXPECT_FALSE(usable(records.cells[12 * 16 + 1].outcome));
  EXPECT_TRUE(records.columns_disabled[4] && records.columns_disabled[9]);
  EXPECT_TRUE(records.rows_disabled[5] && records.rows_disabled[14]);
  EXPECT_EQ(records.rows_in_use().size() * records.columns_in_use().size(), 13U * 13U);
  EXPECT_LT(lab.rms_error(), kCalibratedError);
}

TEST(Fringe, AFitRecoversAnyCurveFromLittleMoreThanAHalfWave) {
  models::Random random(1);
  for (int round = 0; round < 200; ++round) {
    const Fringe truth{2 + 2 * random.uniform(), 5 * random.signed_uniform(), random.uniform(),
                       0.1 + random.uniform(), 0};
    const Sweep sweep{-2.2, 2.2, 24};
    std::vector<double> readings;
    for (std::uint32_t i = 0; i < sweep.count; ++i) {
      readings.push_back(truth.mean +
                         truth.amplitude * std::sin(kPi * (sweep.volts(i) - truth.centre_volts) /
                                                    truth.v_pi_volts));
    }
    const Fringe fit = fit_fringe(sweep, readings.data(), 1.5, 6).nearest(truth.centre_volts);
    ASSERT_NEAR(fit.v_pi_volts, truth.v_pi_volts, 1e-4);
    ASSERT_NEAR(fit.centre_volts, truth.centre_volts, 1e-3);
    ASSERT_NEAR(fit.amplitude, truth.amplitude, 1e-4);
  }
}

}  // namespace
}  // namespace zen2::firmware
