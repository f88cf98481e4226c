#include "zen2/testbenches/bench/scoring.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <stdexcept>

namespace zen2::bench {
namespace {

// From the mean rank.
std::vector<float> centred_ranks(const std::vector<float>& values) {
  std::vector<float> sorted = values;
  std::sort(sorted.begin(), sorted.end());
  std::vector<float> ranks;
  ranks.reserve(values.size());
  for (const float value : values) {
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), value);
    ranks.push_back(static_cast<float>((first - sorted.begin()) - (sorted.end() - last)) / 2);
  }
  return ranks;
}

}  // namespace

Interval wilson_interval(std::size_t successes, std::size_t trials) {
  if (successes > trials) throw std::invalid_argument("more successes than trials");
  if (trials == 0) return {};
  constexpr double kZ = 1.959963984540054;  // The normal distribution's 97.5% point.
  const auto hits = static_cast<double>(successes);
  const auto n = static_cast<double>(trials);
  const double centre = (hits + kZ * kZ / 2) / (n + kZ * kZ);
  const double reach = kZ * std::sqrt(hits * (n - hits) / n + kZ * kZ / 4) / (n + kZ * kZ);
  // Rounding must not move an end that is exactly 0 or 1.
  return {successes == 0 ? 0 : centre - reach, successes == trials ? 1 : centre + reach};
}

std::size_t predicted_class(const std::vector<float>& logits) {
  if (logits.empty()) throw std::invalid_argument("no logits to choose from");
  return std::max_element(logits.begin(), logits.end()) - logits.begin();
}

double cosine_similarity(const std::vector<float>& a, const std::vector<float>& b) {
  if (a.size() != b.size()) throw std::invalid_argument("vectors of different lengths");
  const auto dot = [](const std::vector<float>& x, const std::vector<float>& y) {
    double sum = 0;
    for (std::size_t i = 0; i < x.size(); ++i) sum += static_cast<double>(x[i]) * y[i];
    return sum;
  };
  const double lengths = std::sqrt(dot(a, a) * dot(b, b));
  return lengths == 0 ? 0 : dot(a, b) / lengths;
}

double rank_correlation(const std::vector<float>& measured, const std::vector<float>& exact) {
  if (std::adjacent_find(exact.begin(), exact.end(), std::not_equal_to<>()) == exact.end()) {
    return std::numeric_limits<double>::quiet_NaN();
  }
  return cosine_similarity(centred_ranks(measured), centred_ranks(exact));
}

ConfusionMatrix::ConfusionMatrix(std::size_t classes)
    : counts_(classes, std::vector<std::size_t>(classes)) {}

void ConfusionMatrix::add(std::size_t truth, std::size_t predicted) {
  ++counts_.at(truth).at(predicted);
  ++total_;
  if (truth == predicted) ++correct_;
}

double ConfusionMatrix::accuracy() const {
  if (total_ == 0) return std::numeric_limits<double>::quiet_NaN();
  return static_cast<double>(correct_) / static_cast<double>(total_);
}

}  // namespace zen2::bench
