#include "zen2/testbenches/bench/scoring.h"

#include <gmock/gmock.h>

#include <cmath>

namespace zen2::bench {
namespace {

// Each end p of the interval solves |observed - p| = z sqrt(p (1 - p) / n).
TEST(Scoring, WilsonEndsSolveTheScoreEquation) {
  for (const std::size_t successes : {0, 1, 100, 181, 200}) {
    const Interval interval = wilson_interval(successes, 200);
    EXPECT_LT(interval.low, interval.high);
    for (const double p : {interval.low, interval.high}) {
      EXPECT_NEAR(std::abs(successes / 200.0 - p), 1.959964 * std::sqrt(p * (1 - p) / 200), 1e-8);
    }
  }
  EXPECT_EQ(wilson_interval(0, 0).high, 1);
}

TEST(Scoring, ConfusionMatrixHasARowForEachTrueClass) {
  ConfusionMatrix matrix(2);
  EXPECT_TRUE(std::isnan(matrix.accuracy()));
  for (const std::size_t predicted : {0, 1, 1}) matrix.add(0, predicted);
  matrix.add(1, 1);
  EXPECT_EQ(matrix.counts(), (std::vector<std::vector<std::size_t>>{{1, 2}, {0, 1}}));
  EXPECT_THROW(matrix.add(0, 2), std::out_of_range);
  EXPECT_EQ(matrix.accuracy(), 0.5);
}

TEST(Scoring, PredictionAndSimilarity) {
  EXPECT_EQ(predicted_class({-1, 3, 3, 2}), 1U);
  EXPECT_DOUBLE_EQ(cosine_similarity({3, 4}, {8, 6}), 0.96);
  EXPECT_EQ(cosine_similarity({0, 0}, {1, 2}), 0);
}

TEST(Scoring, RankCorrelationIsSpearmans) {
  // 1 − 6 Σd² / (n (n² − 1)), with two ranks exchanged.
  EXPECT_DOUBLE_EQ(rank_correlation({1, 2, 3, 4}, {-5, 90, 0, 91}), 1 - 6.0 * 2 / 60);
  EXPECT_DOUBLE_EQ(rank_correlation({1, 1, 2}, {3, 2, 1}), -std::sqrt(0.75));
  EXPECT_EQ(rank_correlation({1, 1}, {1, 2}), 0);
  EXPECT_TRUE(std::isnan(rank_correlation({1, 2}, {1, 1})));
}

}  // namespace
}  // namespace zen2::bench
