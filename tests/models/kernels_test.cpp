// The vector kernels, on every instruction set that this machine has, against the physics written
// out plainly in double precision.

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "zen2/models/physics/random.h"
#include "zen2/tests/models/optics.h"

namespace zen2::models {
namespace {

template <class Check>
void on_every_target(Check check) {
  for (std::int64_t left = hwy::SupportedTargets(); left != 0; left &= left - 1) {
    SCOPED_TRACE(hwy::TargetName(left & -left));
    hwy::SetSupportedTargetsForTest(left & -left);
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
}

AcceleratorConfig imperfect_chip(int size) {
  AcceleratorConfig c;
  c.core.size = size;
  c.input.bandwidth_hz = 20e9;
  c.input.extinction_db = c.weights.extinction_db = 20;
  c.weights.v_pi_dispersion = 3;
  c.laser.second_wavelength_m = 1546.7e-9;
  c.laser.intensity_noise_db_per_hz = -135;
  c.receiver.shot_noise = true;
  c.receiver.noise_a_per_root_hz = 2e-12;
  c.receiver.bandwidth_hz = 15e9;
  c.receiver.saturation_a = 0.55 * size * product_current_a(c);
  c.receiver.adc.bits = 16;
  c.receiver.adc.effective_bits = 11;
  c.spread = {7, 0.05, 10, 0.01, 2, 0.05, 0.3, 0.05, 1e-6, 0.2};
  c.imperfections.dac_compression = 0.1;
  c.imperfections.driver_compression = 0.05;
  c.imperfections.modulator_crosstalk_db = -26;
  c.imperfections.crossing_crosstalk_db = -30;
  c.imperfections.jitter_s = 1e-12;
  c.imperfections.adc_compression = 0.2;
  return c;
}

double bent(double value, double full_scale, double share) {
  return value * (1 - share * std::min(1.0, std::pow(value / full_scale, 2)));
}

class PlainPhysics {
 public:
  PlainPhysics(const Optics& optics, std::size_t symbols)
      : o_(optics),
        c_(optics.config),
        volts_(2 * o_.n),
        lines_(2 * o_.n),
        signal_a_(o_.n),
        readings_(o_.n) {
    clock_draws_ =
        NoiseStream(c_.noise_seed, NoiseSource::kClock, 0).values(symbols, clock_scratch_);
    laser_draws_ =
        NoiseStream(c_.noise_seed, NoiseSource::kLaser, 0).values(2 * symbols, laser_scratch_);
    receiver_draws_ = NoiseStream(c_.noise_seed, NoiseSource::kReceiver, 0)
                          .values(symbols * o_.width, receiver_scratch_);
  }

  // The next symbol's readings, in products.
  std::vector<double> step(const float* drive) {
    const std::vector<double> volts = on_the_lines(drive);
    std::vector<double> lit_w(2 * o_.n), column_w(2 * o_.n);
    for (std::size_t i = 0; i < 2 * o_.n; ++i)
      lit_w[i] = modulate(i / o_.n, i % o_.n, volts[i % o_.n * 2 + i / o_.n]);
    for (std::size_t i = 0; i < 2 * o_.n; ++i) {
      column_w[i] = lit_w[i];
      for (std::size_t other = 0; other < o_.n; ++other)
        column_w[i] += 1e-3 * (lit_w[i / o_.n * o_.n + other] - lit_w[i]);
    }
    std::vector<double> readings;
    for (std::size_t row = 0; row < o_.n; ++row) {
      const double now = detect(row, column_w);
      const double late = now + 0.05 * *clock_draws_ * (now - std::exchange(readings_[row], now));
      readings.push_back(bent(late, 1.25 * o_.n, 0.2));
    }
    ++clock_draws_;
    laser_draws_ += 2;
    receiver_draws_ += o_.width;
    return readings;
  }

 private:
  double wavelength_m(std::size_t rail) const { return rail == 0 ? 1550e-9 : 1546.7e-9; }
  double phase_rad(double path_m, std::size_t rail) const {
    return 2 * kPi * path_m * (1 / wavelength_m(rail) - 1 / 1550e-9);
  }
  double pole(double bandwidth_hz) const { return std::exp(-2 * kPi * bandwidth_hz / 50e9); }

  // [column][rail]
  std::vector<double> on_the_lines(const float* drive) {
    const DacScale dac = input_dac_scale(c_);
    const double centre = (dac.max_code + dac.min_code) * dac.volts_per_code / 2;
    std::vector<double> steps(2 * o_.n + 2), volts(2 * o_.n);
    for (std::size_t i = 0; i < 2 * o_.n; ++i) {
      const double from_dac = bent(drive[i % 2 * o_.width + i / 2] - centre,
                                   dac.max_code * dac.volts_per_code - centre, 0.1);
      volts[i] = centre + bent(from_dac, c_.input.v_pi_volts / 2, 0.05);
      steps[i + 1] = volts[i] - std::exchange(lines_[i], volts[i]);
    }
    for (std::size_t i = 0; i < 2 * o_.n; ++i)
      volts[i] += std::pow(10, -1.3) * (steps[i] + steps[i + 2]);
    return volts;
  }

  double modulate(std::size_t rail, std::size_t column, double drive) {
    const Interferometer& device = o_.chip.pairs[0].modulators[rail][column];
    double& volts = volts_[rail * o_.n + column];
    volts += (1 - pole(c_.input.bandwidth_hz)) * (drive - volts);
    const double lit = (1 + std::sin(kPi * volts / device.v_pi_volts + device.phase_rad)) / 2;
    const double bar =
        std::pow(std::cos(phase_rad(o_.chip.multiplexer_path_difference_m[column], rail) / 2), 2);
    const double laser_w =
        c_.laser.power_w * (1 + std::sqrt(std::pow(10, -13.5) * 25e9) * laser_draws_[rail]);
    return laser_w / o_.n * device.gain * (device.leakage + (1 - device.leakage) * lit) *
           (rail == 0 ? bar : 1 - bar);
  }

  double detect(std::size_t row, const std::vector<double>& column_w) {
    double port_w[2] = {};
    for (std::size_t i = 0; i < 2 * o_.n; ++i) {
      const std::size_t rail = i / o_.n, column = i % o_.n;
      const Cell& cell = o_.chip.cells[row * o_.n + column];
      const double v_pi = cell.v_pi_volts * std::pow(wavelength_m(rail) / 1550e-9, 3);
      const double lit = (1 + std::sin(kPi * o_.cell_volts[column * o_.width + row] / v_pi +
                                       cell.phase_rad + phase_rad(cell.path_difference_m, rail))) /
                         2;
      const double plus = (cell.leakage + (1 - cell.leakage) * lit) / (1 + cell.leakage);
      port_w[0] += column_w[i] / o_.n * cell.gain * plus;
      port_w[1] += column_w[i] / o_.n * cell.gain * (1 - plus);
    }
    const RowReceiver& receiver = o_.chip.pairs[0].receivers[row];
    double current_a[2];
    for (const int port : {0, 1}) {
      current_a[port] =
          std::min(c_.receiver.saturation_a, port_w[port] * receiver.responsivity_a_per_w[port] +
                                                 receiver.dark_current_a[port]);
    }
    signal_a_[row] +=
        (1 - pole(c_.receiver.bandwidth_hz)) * (current_a[0] - current_a[1] - signal_a_[row]);
    const double product_a = c_.laser.power_w * 0.6 / (o_.n * o_.n);
    const double step_a = 1.25 * o_.n * product_a / 32767;
    const double variance = (2 * 1.602176634e-19 * (current_a[0] + current_a[1]) +
                             std::pow(receiver.noise_a_per_root_hz, 2)) *
                                25e9 +
                            step_a * step_a * (1024 - 1) / 12;
    return (signal_a_[row] + std::sqrt(variance) * receiver_draws_[row]) / product_a;
  }

  const Optics& o_;
  const AcceleratorConfig& c_;
  std::vector<double> volts_, lines_, signal_a_, readings_;
  Samples<float> laser_scratch_, receiver_scratch_, clock_scratch_;
  const float* clock_draws_;
  const float* laser_draws_;
  const float* receiver_draws_;
};

TEST(Kernels, MatchPlainPhysicsWithEveryEffectOn) {
  on_every_target([] {
    for (const int size : {3, 4, 7, 8, 16, 32, 40}) {
      constexpr std::size_t kSymbols = 159;  // a block of each size, and a new run of noise
      Optics optics(imperfect_chip(size));
      Random random(size);
      for (float& volts : optics.cell_volts) volts = 6 * random.signed_uniform();
      optics.cells.set_volts(optics.cell_volts.data(), 1);
      PlainPhysics plain(optics, 2 * kSymbols);
      const double code = 1.25 * size / 32767;
      double largest_error = 0;
      // Two bursts, so that the filters and the noise must carry over.
      for (int burst = 0; burst < 2; ++burst) {
        std::vector<float> drive(kSymbols * 2 * optics.width);
        for (float& volts : drive) volts = 2 * random.signed_uniform();
        const std::vector<double> fast = optics.readings(drive);
        for (std::size_t s = 0; s < kSymbols; ++s) {
          const std::vector<double> exact = plain.step(&drive[s * 2 * optics.width]);
          for (int row = 0; row < size; ++row) {
            largest_error =
                std::max(largest_error, std::abs(fast[s * optics.width + row] - exact[row]));
          }
        }
      }
      EXPECT_LT(largest_error, code) << "N = " << size;
    }
  });
}

class EachWidth : public testing::TestWithParam<std::size_t> {};
INSTANTIATE_TEST_SUITE_P(Kernels, EachWidth, testing::Values(4, 8, 32));

TEST_P(EachWidth, TablesAreReadAtTheArcsineOfTheLevel) {
  on_every_target([width = GetParam()] {
    constexpr std::size_t kSymbols = 77;
    Random random(1);
    std::vector<float> tables(2 * width * kernels::kTableNodes), x(kSymbols * width);
    for (float& node : tables) node = 1000 * random.signed_uniform();
    for (float& value : x) value = 1.1 * random.signed_uniform();
    x[5] = NAN;
    const auto plain = [&](std::size_t table, double level) {
      const double position = 32 * 2 / kPi * std::asin(std::sqrt(level));
      const std::size_t node = std::min(31.0, position);
      const float* pair = &tables[table * kernels::kTableNodes + node];
      return pair[0] + (pair[1] - pair[0]) * (position - node);
    };
    const auto operand = [&](std::size_t i) {
      return std::isnan(x[i]) ? 0 : std::clamp<double>(x[i], -1, 1);
    };
    std::vector<std::int32_t> codes(2 * x.size());
    double largest_error = 0;
    for (const bool complementary : {false, true}) {
      kernels::encode_inputs(x.data(), kSymbols, width, complementary, tables.data(), codes.data());
      for (std::size_t i = 0; i < codes.size(); ++i) {
        const double signed_x =
            (i / width % 2 == 0 ? 1 : -1) * operand(i / width / 2 * width + i % width);
        const double level = complementary ? (1 + signed_x) / 2 : std::max(0.0, signed_x);
        largest_error = std::max(largest_error, std::abs(codes[i] - plain(i % (2 * width), level)));
      }
    }
    kernels::encode_weights(x.data(), 2 * width, tables.data(), codes.data());
    for (std::size_t i = 0; i < 2 * width; ++i) {
      largest_error = std::max(largest_error, std::abs(codes[i] - plain(i, (1 + operand(i)) / 2)));
    }
    EXPECT_LT(largest_error, 0.55);
  });
}

TEST_P(EachWidth, DacsClipAddNoiseAndSumTheirSquares) {
  on_every_target([channels = GetParam()] {
    for (const std::size_t used : {channels * 3 / 4, channels}) {
      const std::size_t count = 271 * channels;
      std::vector<float> deviations(channels), volts(count);
      std::fill_n(deviations.begin(), used, 0.01F);
      std::vector<std::int32_t> codes(count);
      for (std::size_t i = 0; i < count; ++i) codes[i] = static_cast<int>(i % 301) - 150;
      Samples<float> scratch;
      const float* draws = NoiseStream(1, NoiseSource::kInputDac, 0).values(count, scratch);
      std::vector<std::int16_t> narrow(count);
      kernels::narrow(codes.data(), count, -100, 127, narrow.data());
      for (const kernels::DacCodes given : {kernels::DacCodes{codes.data()}, {narrow.data()}}) {
        NoiseStream stream(1, NoiseSource::kInputDac, 0);
        const double squares =
            kernels::convert({-100, 127, 0.02F, deviations.data()}, given, stream.next(count),
                             count / channels, channels, volts.data());
        double expected_squares = 0, largest_error = 0;
        for (std::size_t i = 0; i < count; ++i) {
          const double expected =
              0.02 * std::clamp(codes[i], -100, 127) + deviations[i % channels] * draws[i];
          largest_error = std::max(largest_error, std::abs(volts[i] - expected));
          expected_squares += expected * expected;
        }
        EXPECT_LT(largest_error, 1e-6);
        EXPECT_NEAR(squares / expected_squares, 1, 1e-6);
      }
    }
  });
}

TEST_P(EachWidth, AccumulatorsScaleSumAndCountClippedReadouts) {
  on_every_target([width = GetParam()] {
    const std::size_t rows = width * 3 / 4, kSymbols = 501;
    Random random(2);
    std::vector<float> scale(width), offset(width), factors(kSymbols), sums(kSymbols * width, 9);
    std::fill_n(scale.begin(), rows, 0.5F);
    std::fill_n(offset.begin(), rows, 3.0F);
    for (float& factor : factors) factor = random.uniform();
    std::vector<std::int32_t> codes(sums.size());
    std::size_t clipped = 0;
    for (std::size_t i = 0; i < codes.size(); ++i) {
      codes[i] = std::clamp<int>(50 * random.gaussian(), -127, 127);
      if (i % width < rows && std::abs(codes[i]) == 127) ++clipped;
    }
    ASSERT_GT(clipped, 10U);
    for (const bool first : {true, false}) {
      EXPECT_EQ(kernels::accumulate(
                    {scale.data(), offset.data(), first ? nullptr : factors.data(), 127, first},
                    codes.data(), kSymbols, width, sums.data()),
                clipped);
    }
    for (std::size_t i = 0; i < sums.size(); ++i) {
      const double once = i % width < rows ? codes[i] * 0.5 - 3 : 0;
      ASSERT_NEAR(sums[i], once * (1 + factors[i / width]), 1e-4) << i;
    }
  });
}

}  // namespace
}  // namespace zen2::models
