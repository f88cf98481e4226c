#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "zen2/models/physics/random.h"

namespace zen2::bench {

// Operands and data sets come from the run's seed, apart from the noise and from each other.
inline models::Random data_random(std::uint64_t seed, std::uint64_t purpose = 0) {
  return models::Random(models::random_bits(models::random_bits(seed, 0xDA7A), purpose));
}

template <class Values>
void fill_uniform(Values&& values, models::Random& random) {
  for (auto& value : values) value = random.signed_uniform();
}

// Errors about zero, not about their mean (S27).
class ErrorMeter {
 public:
  void add(double error) {
    sum_ += error;
    squares_ += error * error;
    ++count_;
  }
  ErrorMeter& operator+=(const ErrorMeter& other) {
    sum_ += other.sum_;
    squares_ += other.squares_;
    count_ += other.count_;
    return *this;
  }

  double mean() const { return count_ > 0 ? sum_ / count_ : 0; }
  double rms() const { return count_ > 0 ? std::sqrt(squares_ / count_) : 0; }
  // S28 on the span of [−1, 1]. No error at all gives the 53 bits of a double.
  double enob() const { return std::log2(2 / std::max(rms(), 0x1p-52)); }

 private:
  double sum_ = 0;
  double squares_ = 0;
  double count_ = 0;
};

// Of at least one value.
struct Spread {
  double mean = 0, deviation = 0, least, median, most;

  explicit Spread(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    const std::size_t n = values.size();
    least = values.front();
    median = (values[(n - 1) / 2] + values[n / 2]) / 2;
    most = values.back();
    for (const double value : values) mean += value / n;
    for (const double value : values) deviation += (value - mean) * (value - mean);
    deviation = n > 1 ? std::sqrt(deviation / (n - 1)) : 0;
  }
};

}  // namespace zen2::bench
