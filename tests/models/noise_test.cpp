#include "zen2/models/physics/noise.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <vector>

namespace zen2::models {
namespace {

constexpr std::size_t kDraws = 1 << 22;
// Bounds are five standard errors.
const double kBound = 5 / std::sqrt(kDraws);

std::vector<float> draws(std::uint64_t seed, NoiseSource source = NoiseSource::kReceiver,
                         int lane = 0) {
  Samples<float> scratch;
  const float* values = NoiseStream(seed, source, lane).values(kDraws, scratch);
  return {values, values + kDraws};
}

double mean_product(const float* a, const float* b, std::size_t count, bool of_squares = false) {
  double sum = 0;
  for (std::size_t i = 0; i < count; ++i)
    sum += of_squares ? (a[i] * a[i] - 1) * (b[i] * b[i] - 1) / 2 : a[i] * b[i];
  return sum / count;
}

TEST(Noise, HasGaussianMomentsAndTails) {
  const std::vector<float> x = draws(1);
  const std::vector<float> ones(kDraws, 1);
  EXPECT_NEAR(mean_product(x.data(), ones.data(), kDraws), 0, kBound);
  EXPECT_NEAR(mean_product(x.data(), x.data(), kDraws), 1, kBound * std::sqrt(2));
  for (const double sigmas : {1.0, 2.0, 3.0, 4.0, 4.5}) {
    const double expected = kDraws * std::erfc(sigmas / std::sqrt(2));
    const double beyond =
        std::count_if(x.begin(), x.end(), [=](float v) { return std::abs(v) > sigmas; });
    EXPECT_NEAR(beyond, expected, 5 * std::sqrt(expected)) << sigmas;
  }
}

TEST(Noise, IsUncorrelatedAcrossChannelsAndSymbols) {
  const std::vector<float> x = draws(2);
  for (const std::size_t lag : {1, 2, 3, 15, 16, 32, 64, 256, 4096, 16384}) {
    EXPECT_NEAR(mean_product(x.data(), x.data() + lag, kDraws - lag), 0, kBound) << lag;
    // The sizes of neighbours share the pool's own correlation, of the order of 1 / √16384.
    EXPECT_NEAR(mean_product(x.data(), x.data() + lag, kDraws - lag, true), 0, 0.02) << lag;
  }
}

TEST(Noise, FarTailsAreGaussian) {
  constexpr std::size_t kBlock = 1 << 14, kBlocks = 1 << 14;
  NoiseStream stream(6, NoiseSource::kReceiver, 0);
  Samples<float> scratch;
  std::vector<float> large;
  for (std::size_t block = 0; block < kBlocks; ++block) {
    const float* x = stream.values(kBlock, scratch);
    std::copy_if(x, x + kBlock, std::back_inserter(large), [](float v) { return v * v > 16; });
  }
  for (const double sigmas : {4.0, 4.5, 5.0}) {
    const double expected = kBlock * kBlocks * std::erfc(sigmas / std::sqrt(2));
    const double beyond =
        std::count_if(large.begin(), large.end(), [=](float v) { return std::abs(v) > sigmas; });
    EXPECT_NEAR(beyond, expected, 5 * std::sqrt(expected)) << sigmas;
  }
}

TEST(Noise, SeedsSourcesAndLanesAreIndependent) {
  const std::vector<float> x = draws(3);
  for (const std::vector<float>& other :
       {draws(4), draws(3, NoiseSource::kInputDac), draws(3, NoiseSource::kReceiver, 1)}) {
    EXPECT_NEAR(mean_product(x.data(), other.data(), kDraws), 0, kBound);
  }
}

TEST(Noise, DoesNotDependOnHowItIsCut) {
  const std::vector<float> whole = draws(5);
  NoiseStream stream(5, NoiseSource::kReceiver, 0);
  Samples<float> scratch;
  for (std::size_t count = 1, at = 0; count < 2500; at += count, count += 37) {
    const float* piece = stream.values(count, scratch);
    ASSERT_TRUE(std::equal(piece, piece + count, whole.begin() + at)) << count;
  }
}

}  // namespace
}  // namespace zen2::models
