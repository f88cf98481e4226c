#include "zen2/models/physics/noise.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "zen2/models/physics/random.h"

// Drawing each value afresh would cost more than the matrix product. Instead, as in Wallace's
// method, a value is the sum of two entries of a fixed Gaussian pool. Runs of values read on from
// two hashed places in the pool, and a hashed sign removes the pool's own correlations.

namespace zen2::models {
namespace {

constexpr std::size_t kPoolSize = 1 << 14;
constexpr std::size_t kRunLength = kernels::Noise::kRunLength;
constexpr std::size_t kChunk = 16;  // what the kernel works in

double normal_quantile_above(double tail) {
  double x = std::sqrt(-2 * std::log(2 * tail)) * 0.85;
  for (int step = 0; step < 6; ++step) {
    // Newton's method on the logarithm of the tail, which is nearly linear.
    const double above = 0.5 * std::erfc(x / std::sqrt(2.0));
    x += std::log(above / tail) * above * std::sqrt(2 * kPi) * std::exp(x * x / 2);
  }
  return x;
}

// Evenly spaced quantiles, shuffled, with variance ½; the start repeats at the end.
Samples<float> make_pool() {
  Samples<float> pool;
  double sum_of_squares = 0;
  for (std::size_t i = 0; i < kPoolSize / 2; ++i) {
    const double x = normal_quantile_above((static_cast<double>(i) + 0.5) / kPoolSize);
    pool.insert(pool.end(), {static_cast<float>(x), static_cast<float>(-x)});
    sum_of_squares += 2 * x * x;
  }
  for (float& x : pool) x *= static_cast<float>(std::sqrt(0.5 * kPoolSize / sum_of_squares));
  for (std::size_t i = kPoolSize - 1; i > 0; --i) {
    std::swap(pool[i], pool[random_bits(0, i) % (i + 1)]);
  }
  pool.resize(kPoolSize + kRunLength);
  std::copy_n(pool.begin(), kRunLength, pool.begin() + kPoolSize);
  return pool;
}

const float* gaussian_pool() {
  static const Samples<float> pool = make_pool();
  return pool.data();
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
    const std::size_t a = bits % kPoolSize;
    // Never the same place twice, which would double the variance.
    const std::size_t b = (a + 1 + ((bits >> 32) * (kPoolSize - 1) >> 32)) % kPoolSize;
    runs_[run] = {static_cast<std::ptrdiff_t>(a), static_cast<std::ptrdiff_t>(b)};
  }
  return {gaussian_pool(), runs_.data(), first};
}

float* NoiseStream::values(std::size_t count, Samples<float>& scratch) {
  const std::uint64_t end = position_ + count;
  const std::size_t skipped = position_ % kChunk;
  const std::size_t whole = (skipped + count + kChunk - 1) / kChunk * kChunk;
  position_ -= skipped;
  kernels::mix_noise(next(whole), whole, at_least(scratch, whole));
  position_ = end;
  return scratch.data() + skipped;
}

}  // namespace zen2::models
