#include "zen2/models/physics/noise.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "zen2/models/physics/random.h"

// Drawing each value afresh would cost more than the matrix product. But if a and b have densities
// in proportion to exp(−t⁴) and t² exp(−t⁴), then 2ab is exactly normal, by Legendre's duplication
// formula. So a value is the product of entries from two fixed pools, and runs of values read on
// from a hashed place in each. A pool's chance correlations, about 1%, multiply to almost nothing.

namespace zen2::models {
namespace {

constexpr std::size_t kPoolSize = 1 << 14;
constexpr std::size_t kRunLength = kernels::Noise::kRunLength;
constexpr std::size_t kPoolPitch = kPoolSize + kRunLength;
constexpr std::size_t kChunk = 16;  // what the kernel works in

// The density t^power × exp(−t⁴) for t > 0, cut into slices of equal probability. Each gives its
// RMS value, so that the variance is exact.
std::vector<double> slices(int power, std::size_t count) {
  constexpr int kSteps = 1 << 14;
  constexpr double kStep = 2.5 / kSteps;
  const auto at = [](int step) { return (step + 0.5) * kStep; };
  std::vector<double> mass(kSteps);
  for (int step = 0; step < kSteps; ++step) {
    const double square = at(step) * at(step);
    mass[step] = (power == 2 ? square : 1) * std::exp(-square * square);
  }
  const double share = std::accumulate(mass.begin(), mass.end(), 0.0) / count;
  std::vector<double> values(count);
  int step = 0;
  for (double& value : values) {
    for (double wanted = share; wanted > 0 && step < kSteps;) {
      const double taken = std::min(wanted, mass[step]);
      value += taken * at(step) * at(step);
      wanted -= taken;
      if ((mass[step] -= taken) <= 0) ++step;
    }
    value = std::sqrt(value / share);
  }
  return values;
}

// Both pools, shuffled. The start of each repeats at its end, so that no run wraps round.
Samples<float> make_pools() {
  Samples<float> pools(2 * kPoolPitch);
  for (const int index : {0, 1}) {
    float* pool = &pools[index * kPoolPitch];
    const std::vector<double> sizes = slices(2 * index, kPoolSize / 2);
    for (std::size_t i = 0; i < kPoolSize; ++i) {
      pool[i] = (i % 2 == 0 ? 1 : -1) * std::sqrt(2.0) * sizes[i / 2];
      std::swap(pool[i], pool[random_bits(index, i) % (i + 1)]);
    }
    std::copy_n(pool, kRunLength, pool + kPoolSize);
  }
  return pools;
}

const float* pools() {
  static const Samples<float> both = make_pools();
  return both.data();
}

}  // namespace

NoiseStream::NoiseStream(std::uint64_t seed, NoiseSource source, int lane)
    : identity_(static_cast<std::uint64_t>(source) << 32 | static_cast<std::uint32_t>(lane)) {
  restart(seed);
}

void NoiseStream::restart(std::uint64_t seed) {
  key_ = random_bits(random_bits(seed, 0), identity_);
  position_ = 0;
}

kernels::Noise NoiseStream::next(std::size_t count) {
  const std::uint64_t first_run = position_ / kRunLength;
  const std::size_t first = position_ % kRunLength;
  position_ += count;
  runs_.resize((first + count + kRunLength - 1) / kRunLength);
  for (std::size_t run = 0; run < runs_.size(); ++run) {
    const std::uint64_t bits = random_bits(key_, first_run + run);
    runs_[run] = {bits % kPoolSize, kPoolPitch + (bits >> 32) % kPoolSize};
  }
  return {pools(), runs_.data(), first};
}

float* NoiseStream::values(std::size_t count, Samples<float>& scratch, float mean,
                           float deviation) {
  const std::uint64_t end = position_ + count;
  const std::size_t skipped = position_ % kChunk;
  const std::size_t whole = (skipped + count + kChunk - 1) / kChunk * kChunk;
  position_ -= skipped;
  kernels::mix_noise(next(whole), whole, mean, deviation, at_least(scratch, whole));
  position_ = end;
  return scratch.data() + skipped;
}

}  // namespace zen2::models
