#pragma once

#include <cstddef>
#include <vector>

namespace zen2::bench {

struct Interval {
  double low = 0;
  double high = 1;
};

// Wilson's 95% score interval for a proportion. With no trials it is [0, 1].
Interval wilson_interval(std::size_t successes, std::size_t trials);

// The place of the largest logit; the first of equals.
std::size_t predicted_class(const std::vector<float>& logits);

// Of two vectors of one length. Zero if either has no direction.
double cosine_similarity(const std::vector<float>& a, const std::vector<float>& b);

// Spearman's, of two lists of one length; equal values share their mean rank. NaN if the exact ones
// are all equal and have no order to find; zero if only the measured ones are.
double rank_correlation(const std::vector<float>& measured, const std::vector<float>& exact);

// Counts of samples by true and predicted class. A class out of range throws std::out_of_range.
class ConfusionMatrix {
 public:
  explicit ConfusionMatrix(std::size_t classes);

  void add(std::size_t truth, std::size_t predicted);

  // One row for each true class, one column for each predicted class.
  const std::vector<std::vector<std::size_t>>& counts() const { return counts_; }
  std::size_t total() const { return total_; }
  std::size_t correct() const { return correct_; }
  double accuracy() const;  // NaN while there are no samples.
  Interval accuracy_interval() const { return wilson_interval(correct_, total_); }

 private:
  std::vector<std::vector<std::size_t>> counts_;
  std::size_t total_ = 0;
  std::size_t correct_ = 0;
};

}  // namespace zen2::bench
