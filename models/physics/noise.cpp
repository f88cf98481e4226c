#include "zen2/models/physics/noise.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "zen2/models/physics/kernels.h"
#include "zen2/models/physics/random.h"

// Drawing each value afresh would cost more than the matrix product. Instead, as in Wallace's
// method, a value is the sum of two entries of a fixed Gaussian pool. Runs of values read on from
// two hashed places in the pool, and a hashed sign removes the pool's own correlations.

namespace zen2::models {
namespace {

constexpr std::size_t kPoolSize = 1 << 14;
constexpr std::size_t kRunLength = 256;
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

const float* NoiseStream::next(std::size_t count, Samples<float>& scratch) {
  const std::uint64_t begin = position_ / kChunk * kChunk;
  const std::uint64_t end = (position_ + count + kChunk - 1) / kChunk * kChunk;
  float* values = at_least(scratch, end - begin);
  const float* pool = gaussian_pool();
  for (std::uint64_t at = begin; at < end;) {
    const std::size_t offset = at % kRunLength;
    const std::size_t length = std::min<std::uint64_t>(kRunLength - offset, end - at);
    const std::uint64_t bits = random_bits(key_, at / kRunLength);
    const std::size_t first = bits % kPoolSize;
    // Never the same place twice, which would double the variance.
    const std::size_t second = (first + 1 + (bits >> 32) % (kPoolSize - 1)) % kPoolSize;
    kernels::mix_noise(pool + first + offset, pool + second + offset, length,
                       values + (at - begin));
    at += length;
  }
  values += position_ - begin;
  position_ += count;
  return values;
}

}  // namespace zen2::models
