// Fisher scoring. The likelihood's information has no terms between the mean's parameters and the
// variance's, so the two take turns, and each step is a weighted linear least-squares problem.

#include "zen2/testbenches/fit/estimate.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <cmath>

#include "zen2/testbenches/fit/compression.h"
#include "zen2/testbenches/process/interrupt.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::fit {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kMostRounds = 30;
constexpr double kSettledStep = 0.02;     // in standard errors
constexpr double kLeastVariance = 1e-16;  // in units of the range squared, for exact tables

// The normal equations for a step in `own` parameters of each channel, and in one that all share,
// which comes last.
class Equations {
 public:
  using Slopes = std::array<double, 3>;

  Equations(Index channels, Index own)
      : own_(own),
        shared_(channels * own),
        information_(MatrixXd::Zero(shared_ + 1, shared_ + 1)),
        scores_(MatrixXd::Zero(shared_ + 1, Rows::kStretches)) {}

  void add(Index channel, Index stretch, const Slopes& slopes, double residual, double weight) {
    for (Index i = 0; i <= own_; ++i) {
      const Index row = place(channel, i);
      scores_(row, stretch) += weight * slopes[i] * residual;
      for (Index j = 0; j <= i; ++j) {
        information_(row, place(channel, j)) += weight * slopes[i] * slopes[j];
      }
    }
  }

  // The step, with that of the shared parameter within bounds. That parameter also gets a weak
  // pull to 0, which decides only where the data do not.
  VectorXd solve(double shared_value, double least, double most, double prior_deviation) {
    const double pull =
        std::max(1 / (prior_deviation * prior_deviation), 1e-10 * information_(shared_, shared_));
    information_(shared_, shared_) += pull;
    VectorXd score = scores_.rowwise().sum();
    score(shared_) -= pull * shared_value;
    solver_.compute(information_);
    VectorXd step = solver_.solve(score);
    // Along this direction the others stay at their best for each value of the shared one.
    const VectorXd along = solver_.solve(VectorXd(VectorXd::Unit(shared_ + 1, shared_)));
    const double allowed = std::clamp(step(shared_), least - shared_value, most - shared_value);
    step += along * ((allowed - step(shared_)) / along(shared_));
    step(shared_) = allowed;
    return step;
  }

  bool is_small(const VectorXd& step) const {
    return (step.array().square() * information_.diagonal().array()).maxCoeff() <
           kSettledStep * kSettledStep;
  }

  // After solve(). The information assumes independent errors. How the stretches of time disagree
  // does not, and the larger of the two stands.
  void find_uncertainties() {
    covariance_.resize(shared_ + 1, shared_ + 1);
    for (Index i = 0; i <= shared_; ++i) {
      covariance_.col(i) = VectorXd(solver_.solve(VectorXd(VectorXd::Unit(shared_ + 1, i))));
    }
    const VectorXd mean_score = scores_.rowwise().mean();
    VectorXd scatter = VectorXd::Zero(shared_ + 1);
    for (Index stretch = 0; stretch < Rows::kStretches; ++stretch) {
      const VectorXd shift = solver_.solve(VectorXd(scores_.col(stretch) - mean_score));
      scatter += shift.cwiseAbs2() * (Rows::kStretches / (Rows::kStretches - 1.0));
    }
    uncertainties_ = scatter.cwiseMax(covariance_.diagonal()).cwiseSqrt();
  }
  double uncertainty(Index channel, Index i) const { return uncertainties_(place(channel, i)); }
  double correlation(Index channel, Index i, Index j) const {
    const Index a = place(channel, i), b = place(channel, j);
    return covariance_(a, b) / std::sqrt(covariance_(a, a) * covariance_(b, b));
  }

 private:
  Index place(Index channel, Index i) const { return i == own_ ? shared_ : channel * own_ + i; }

  Index own_, shared_;
  MatrixXd information_;  // its lower triangle
  MatrixXd scores_;       // [parameter][stretch]
  Eigen::LDLT<MatrixXd> solver_;
  MatrixXd covariance_;
  VectorXd uncertainties_;
};

// An RMS value from its square. Near 0 it is known only to the root of the square's uncertainty.
Fitted root_of(double square, double uncertainty) {
  return {std::sqrt(square),
          uncertainty / (std::sqrt(square) + std::sqrt(std::max(square, uncertainty)))};
}

// Works in units of the range.
class Estimator {
 public:
  explicit Estimator(const Rows& rows) : rows_(rows), count_(rows.channels()) {
    for (const Line& line : rows.fitted) {
      gain_.push_back(line.slope());
      offset_.push_back(line.offset() / rows.range);
      floor_.push_back(std::max(kLeastVariance, std::pow(line.residual_rms() / rows.range, 2)));
    }
  }

  ErrorModel run() {
    process::Progress progress("fitting", kMostRounds);
    for (int round = 1;; ++round) {
      Equations mean(count_, 2), variance(count_, 1);
      const bool mean_settled = step_mean(mean);
      if ((step_variance(variance) && mean_settled) || round == kMostRounds) {
        match_error_power();
        return result(mean, variance);
      }
      progress.advance();
    }
  }

 private:
  // Gives each fitted row's channel, stretch, expected value, residual and variance.
  template <class Visit>
  void for_each_row(Visit visit) const {
    process::throw_if_interrupted();
    const io::Measurements& table = rows_.table;
    for (std::size_t i = 0; i < table.rows(); ++i) {
      if (rows_.stretch[i] == Rows::kUnseen) continue;
      const Index c = table.channel[i];
      const double y = table.expected[i] / rows_.range;
      const double mean = gain_[c] * compressed(y, 1.0, compression_) + offset_[c];
      visit(c, rows_.stretch[i], y, table.observed[i] / rows_.range - mean,
            floor_[c] + growth_ * y * y);
    }
  }

  // A channel's gain and offset have taken two degrees of freedom from its residuals.
  double unbiased_square(Index c, double residual) const {
    const double count = rows_.fitted[c].count();
    return residual * residual * count / (count - 2);
  }

  bool step_mean(Equations& equations) {
    for_each_row([&](Index c, Index stretch, double y, double residual, double variance) {
      equations.add(c, stretch, {compressed(y, 1.0, compression_), 1, -gain_[c] * y * y * y},
                    residual, 1 / variance);
    });
    const VectorXd step =
        equations.solve(compression_, -kMostCompression, kMostCompression, kMostCompression);
    for (Index c = 0; c < count_; ++c) {
      gain_[c] += step(2 * c);
      offset_[c] += step(2 * c + 1);
    }
    compression_ += step(2 * count_);
    return equations.is_small(step);
  }

  bool step_variance(Equations& equations) {
    for_each_row([&](Index c, Index stretch, double y, double residual, double variance) {
      equations.add(c, stretch, {1, y * y, 0}, unbiased_square(c, residual) - variance,
                    0.5 / (variance * variance));
    });
    // No variance falls by more than a factor in one step, and so none turns negative.
    constexpr double kSteepestFall = 10;
    const double largest = *std::max_element(floor_.begin(), floor_.end()) + growth_;
    VectorXd step = equations.solve(growth_, 0, HUGE_VAL, 100 * largest);
    for (Index c = 0; c < count_; ++c) {
      step(c) = std::max(step(c), std::max(kLeastVariance, floor_[c] / kSteepestFall) - floor_[c]);
      floor_[c] += step(c);
    }
    growth_ += step(count_);
    return equations.is_small(step);
  }

  // Where the variance has another shape than the model's, the likelihood matches its relative
  // errors and misses its total. A network feels the total.
  void match_error_power() {
    double observed = 0, modelled = 0;
    for_each_row([&](Index c, Index /*stretch*/, double /*y*/, double residual, double variance) {
      observed += unbiased_square(c, residual);
      modelled += variance;
    });
    for (double& variance : floor_) {
      variance = std::max(kLeastVariance, variance * observed / modelled);
    }
    growth_ *= observed / modelled;
  }

  ErrorModel result(Equations& mean, Equations& variance) const {
    mean.find_uncertainties();
    variance.find_uncertainties();
    ErrorModel model;
    const double range = model.range = rows_.range;
    model.compression = {std::clamp(compression_, -kMostCompression, kMostCompression),
                         mean.uncertainty(0, 2)};
    model.noise_growth = root_of(growth_, variance.uncertainty(0, 1));
    for (Index c = 0; c < count_; ++c) {
      model.channels.push_back(
          {{gain_[c], mean.uncertainty(c, 0)},
           {offset_[c] * range, mean.uncertainty(c, 1) * range},
           root_of(floor_[c] * range * range, variance.uncertainty(c, 0) * range * range)});
      model.gain_with_offset += mean.correlation(c, 0, 1) / count_;
      model.gain_with_compression += mean.correlation(c, 0, 2) / count_;
      model.noise_with_growth += variance.correlation(c, 0, 1) / count_;
    }
    return model;
  }

  const Rows& rows_;
  Index count_;
  std::vector<double> gain_, offset_, floor_;  // [channel]; floor_ is the variance at 0
  double compression_ = 0;
  double growth_ = 0;  // of the variance
};

}  // namespace

double ErrorModel::mean(std::size_t channel, double expected) const {
  return channels[channel].gain.value * compressed(expected, 1 / range, compression.value) +
         channels[channel].offset.value;
}

double ErrorModel::variance(std::size_t channel, double expected) const {
  const double own = channels[channel].noise.value;
  const double grown = noise_growth.value * expected;
  return own * own + grown * grown;
}

ErrorModel estimate(const Rows& rows) { return Estimator(rows).run(); }

}  // namespace zen2::fit
