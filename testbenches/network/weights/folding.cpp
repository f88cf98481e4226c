#include "zen2/testbenches/network/weights/folding.h"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "zen2/firmware/arithmetic/across.h"
#include "zen2/firmware/arithmetic/commands.h"
#include "zen2/models/blas/product.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::network {
namespace {

using Eigen::Index;
using Matrix = Eigen::MatrixXf;  // with a vector in each column
using Array = Eigen::ArrayXf;
using View = firmware::MatrixView<const float>;

constexpr Index kMostDirections = 16, kVectorsForDirection = 8, kPowerSteps = 3;
constexpr Index kWeighedRows = 64;
constexpr Index kFewestTokens = 16;  // fewer say nothing of a cache's channels
// A channel that is quiet in the samples may not be so later. Each gets this share of the mean
// contribution, and more where the samples are few.
constexpr float kSmoothing = 0.02F, kSmoothingVectors = 4;
// A direction that removes less of a layer's squared error is not worth its pass.
constexpr double kLeastGain = 0.005, kFaintestSignal = 1e-3;
constexpr float kFaint = 1e-12F, kTiny = 1e-30F;

View view_of(const Matrix& m) { return firmware::column_major(m.data(), m.rows(), m.cols()); }

Matrix times(View a, View b) {
  Matrix product(a.rows, b.cols);
  blas::multiply(a, b, firmware::column_major(product.data(), a.rows, b.cols));
  return product;
}

// Columns that hold nothing new become 0.
void orthonormalize(Matrix& columns) {
  for (Index j = 0; j < columns.cols(); ++j) {
    const float before = columns.col(j).norm();
    for (Index i = 0; i < 2 * j; ++i)
      columns.col(j) -= columns.col(i % j).dot(columns.col(j)) * columns.col(i % j);
    const float left = columns.col(j).norm();
    columns.col(j) *= left > 1e-4F * before + kTiny ? 1 / left : 0;
  }
}

Array energies_of(const Matrix& vectors) {
  Array sums = Array::Zero(vectors.rows());
  for (Index i = 0; i < vectors.cols(); ++i) sums += vectors.col(i).array().square();
  return sums / static_cast<float>(vectors.cols());
}

std::vector<float> as_vector(const float* data, Index count) { return {data, data + count}; }

// One layer's choices: how many directions its inputs lose, and whether its weights lose their
// mean.
class Options {
 public:
  Options(const SampledLayer& layer, const firmware::Conditioning& conditioning,
          bool takes_directions)
      : w_(layer.w),
        inner_(w_.cols),
        count_(static_cast<Index>(layer.inputs.size()) / inner_),
        vectors_(layer.vectors),
        balances_(conditioning.balance) {
    const Eigen::Map<const Matrix> inputs(layer.inputs.data(), inner_, count_);
    const Index kept = std::min<Index>(count_, inner_ > 512 ? 32 : 128);
    for (Index i = 0; i < kept; ++i) {
      const float* vector = inputs.col(i * count_ / kept).data();
      folding_.samples.insert(folding_.samples.end(), vector, vector + inner_);
    }
    if (count_ == 0 || !(conditioning.means || balances_)) return;
    const Matrix rest = centre(inputs, conditioning.means);
    survey_weights(takes_directions);
    input_energies_.push_back(energies_of(rest));
    if (takes_directions) find_directions(rest);
  }

  std::size_t most_directions() const { return directions_.cols(); }
  bool has_mean_row() const { return weight_energies_.size() > 1; }
  double macs(std::size_t directions, bool mean_row) const {
    return vectors_ *
           ((directions + (mean_row ? 1.0 : 0.0)) * (w_.rows + inner_) + 1.0 * directions * inner_);
  }
  // The square of the results' relative error, in units of that of a random product.
  double error(std::size_t directions, bool mean_row) const {
    if (signal_ == 0) return 0;
    const Array &w = weight_energies_[mean_row ? 1 : 0], &x = input_energies_[directions];
    const double norms =
        balances_ ? std::pow((w * smoothed(x, w)).sqrt().sum(), 2) : w.sum() * x.sum();
    return norms / inner_ / signal_;
  }

  Folding chosen(std::size_t directions, bool mean_row) && {
    if (input_energies_.empty()) return std::move(folding_);
    const Array factors = factors_for(directions, mean_row);
    if (balances_) folding_.factors = as_vector(factors.data(), inner_);
    Matrix taken = factors.matrix().asDiagonal() * directions_.leftCols(directions);
    orthonormalize(taken);
    folding_.directions = as_vector(taken.data(), taken.size());
    folding_.terms = folding_.input_terms = directions;
    if (mean_row) {
      const Eigen::VectorXf unit = (mean_row_ / factors).matrix().normalized();
      folding_.directions.insert(folding_.directions.end(), unit.data(), unit.data() + inner_);
      ++folding_.terms;
    }
    return std::move(folding_);
  }

 private:
  // Large vectors count no more than the median one, so that one huge token decides nothing.
  Matrix centre(Matrix inputs, bool means) {
    const float peak = std::max(inputs.cwiseAbs().maxCoeff(), kTiny);
    inputs /= peak;
    const Array squares = inputs.colwise().squaredNorm().transpose();
    Array sorted = squares;
    std::nth_element(sorted.data(), sorted.data() + count_ / 2, sorted.data() + count_);
    const float median = std::max(sorted[count_ / 2], kFaint);
    const Array shares = median / squares.max(median);
    if (means) {
      Eigen::VectorXf mean = inputs * (shares / shares.sum()).matrix();
      // Less what chance alone would have given, as James and Stein have it.
      const float spread =
          (shares * (inputs.colwise() - mean).colwise().squaredNorm().transpose().array()).sum();
      const float chance = count_ > 1 ? spread / shares.sum() / (count_ - 1) : HUGE_VALF;
      mean *= std::max(0.0F, 1 - chance / std::max(mean.squaredNorm(), kTiny));
      inputs.colwise() -= mean;
      mean *= peak;
      folding_.mean = as_vector(mean.data(), inner_);
    }
    return inputs * (shares / median).sqrt().matrix().asDiagonal();
  }

  void survey_weights(bool takes_directions) {
    const auto layout = firmware::LineLayout::of(w_);
    std::vector<firmware::Across> scratch(inner_);
    const auto add_energies = [&](const float* direction) {
      Array& energies = weight_energies_.emplace_back(inner_);
      firmware::find_energies(w_.data, layout, direction, nullptr, scratch.data(), energies.data());
      energies = (energies / w_.rows).max(kFaint);
    };
    add_energies(nullptr);
    if (!takes_directions) return;
    mean_row_.resize(inner_);
    firmware::find_mean_direction(w_.data, layout, scratch.data(), mean_row_.data());
    if (!mean_row_.isZero()) add_energies(mean_row_.data());
  }

  // From every second vector; the others show what the directions are worth.
  void find_directions(const Matrix& rest) {
    Matrix rows(inner_, std::min<Index>(w_.rows, kWeighedRows));
    for (Index i = 0; i < rows.cols(); ++i) {
      for (Index k = 0; k < inner_; ++k) rows(k, i) = w_(i * w_.rows / rows.cols(), k);
      rows.col(i).stableNormalize();
    }
    const auto signal_of = [&](const Matrix& x) -> double {
      return times(view_of(rows).transposed(), view_of(x)).squaredNorm() / rows.cols() / x.cols();
    };
    signal_ = signal_of(rest);
    const Index most = std::min({kMostDirections, count_ / 2 / kVectorsForDirection, inner_ / 4});
    if (most == 0) return;
    const Array factors = factors_for(0, has_mean_row());
    const auto every_second = [&](Index first) -> Matrix {
      return factors.matrix().asDiagonal() * rest(Eigen::all, Eigen::seqN(first, count_ / 2, 2));
    };
    const Matrix fitted = every_second(0);
    Matrix found = fitted(Eigen::all, Eigen::seqN(0, most, fitted.cols() / most));
    for (Index step = 0; step < kPowerSteps; ++step) {
      orthonormalize(found);
      found = times(view_of(fitted), view_of(times(view_of(fitted).transposed(), view_of(found))));
    }
    orthonormalize(found);
    directions_ = factors.inverse().matrix().asDiagonal() * found;

    // The energies that all vectors have, lowered as those of the others are.
    Matrix others = every_second(1);
    const Matrix along = times(view_of(found).transposed(), view_of(others));
    const Array at_first = energies_of(others), unit = input_energies_[0] * factors.square();
    const Array bias = kSmoothing * unit.mean() + Array::Zero(inner_);
    for (Index j = 0; j < most; ++j) {
      for (Index i = 0; i < others.cols(); ++i) others.col(i) -= along(j, i) * found.col(j);
      input_energies_.emplace_back(energies_of(others) * (unit + bias) /
                                   (at_first + bias).max(kTiny) / factors.square());
    }
    signal_ = std::max(signal_of(factors.inverse().matrix().asDiagonal() * others),
                       kFaintestSignal * signal_);
  }

  Array smoothed(const Array& x, const Array& w) const {
    return x + (kSmoothing + kSmoothingVectors / count_) * (x * w).mean() / w;
  }
  // Equal energies in each channel give the least product of the norms.
  Array factors_for(std::size_t directions, bool mean_row) const {
    if (!balances_) return Array::Ones(inner_);
    const Array& w = weight_energies_[mean_row ? 1 : 0];
    Array x = smoothed(input_energies_[directions], w);
    if (!(x.maxCoeff() > kTiny)) return Array::Ones(inner_);
    x = (x / x.maxCoeff()).max(kFaint);
    return (w / w.maxCoeff() / x).sqrt().sqrt();
  }

  const View w_;
  const Index inner_, count_;
  const double vectors_;
  const bool balances_;
  Folding folding_;
  std::vector<Array> weight_energies_;  // with and without the mean row
  std::vector<Array> input_energies_;   // [directions lost]
  Array mean_row_;
  Matrix directions_{inner_, 0};
  // The mean square of the results of unit rows, without the strong directions. Later layers make
  // as much of the weak ones, so errors are set against those.
  double signal_ = 0;
};

struct Choice {
  std::size_t directions = 0;
  bool mean_row = false;
};

}  // namespace

std::vector<Folding> fold(std::vector<SampledLayer> layers,
                          const firmware::Conditioning& conditioning, double spare_macs) {
  if (std::any_of(layers.begin(), layers.end(), [](const auto& layer) { return layer.left_out; }))
    bench::warn("NaN or infinity reaches a product in the statistics; those vectors are left out");
  std::vector<Options> options;
  std::vector<std::vector<std::array<double, 2>>> errors;  // [layer][directions][mean row]
  for (SampledLayer& layer : layers) {
    process::throw_if_interrupted();
    const Options& added =
        options.emplace_back(layer, conditioning, conditioning.means && spare_macs > 0);
    layer.inputs = {};
    auto& table = errors.emplace_back();
    for (std::size_t count = 0; count <= added.most_directions(); ++count)
      table.push_back({added.error(count, false), added.error(count, added.has_mean_row())});
  }

  std::vector<Choice> choices(layers.size());
  for (double best_gain = 1; best_gain > 0;) {
    best_gain = 0;
    std::size_t best_layer = 0;
    Choice best;
    double best_macs = 0;
    for (std::size_t i = 0; i < options.size(); ++i) {
      const Choice& now = choices[i];
      const double error = errors[i][now.directions][now.mean_row ? 1 : 0];
      for (std::size_t count = now.directions; count < errors[i].size(); ++count) {
        for (const bool mean_row : {now.mean_row, true}) {
          const double macs =
              options[i].macs(count, mean_row) - options[i].macs(now.directions, now.mean_row);
          const double removed = error - errors[i][count][mean_row ? 1 : 0];
          const std::size_t steps = count - now.directions + (mean_row != now.mean_row ? 1 : 0);
          if (macs > spare_macs || !(removed > kLeastGain * steps * error) ||
              removed <= best_gain * macs)
            continue;
          best_gain = removed / macs;
          best_layer = i;
          best = {count, mean_row};
          best_macs = macs;
        }
      }
    }
    if (best_gain > 0) choices[best_layer] = best;
    spare_macs -= best_macs;
  }

  std::vector<Folding> foldings;
  foldings.reserve(options.size());
  for (std::size_t i = 0; i < options.size(); ++i)
    foldings.push_back(std::move(options[i]).chosen(choices[i].directions, choices[i].mean_row));
  return foldings;
}

Folding assumed_folding(std::uint64_t rows, std::uint64_t inner, double direction_share) {
  Folding folding;
  folding.terms = folding.input_terms = std::min<Index>(
      kMostDirections, std::llround(direction_share * rows * inner / (rows + 2.0 * inner)));
  return folding;
}

Folding fold_keys(const std::vector<float>& keys, const std::vector<float>& queries,
                  std::uint32_t width, const firmware::Conditioning& conditioning) {
  Folding folding;
  if (std::min(keys.size(), queries.size()) < std::size_t{kFewestTokens} * width) return folding;
  const auto address = [](const std::vector<float>& values) -> std::uint64_t {
    return values.empty() ? 0 : reinterpret_cast<std::uintptr_t>(values.data());
  };
  const auto lines = [&](const std::vector<float>& values) {
    return firmware::Lines{address(values), firmware::LineLayout::of(firmware::row_major(
                                                values.data(), values.size() / width, width))};
  };
  const std::uint32_t means = conditioning.means ? 1 : 0;
  folding.directions.resize(std::size_t{2} * means * width);
  folding.factors.resize(conditioning.balance ? width : 0);
  std::vector<float> of_keys = folding.factors;
  const firmware::Survey survey{
      lines(keys),
      lines(queries),
      {0, address(of_keys), address(folding.directions), 2 * means, means, 2 * means},
      {0, address(folding.factors), address(folding.directions), 2 * means, 0, means}};
  std::vector<firmware::Across> scratch(scratch_bytes(survey) / sizeof(firmware::Across));
  static_cast<void>(execute(survey, {{}, scratch.data()}));
  return folding;
}

Folding fold_values(const std::vector<float>& values, std::uint32_t width,
                    const firmware::Conditioning& conditioning) {
  if (values.size() < std::size_t{kFewestTokens} * width) return {};
  Matrix rest =
      Eigen::Map<const Matrix>(values.data(), width, static_cast<Index>(values.size() / width));
  const Eigen::VectorXf mean = rest.rowwise().mean();
  if (conditioning.means) rest.colwise() -= mean;
  Array energies = energies_of(rest);
  energies = energies / std::max(energies.mean(), kTiny) + kSmoothing;
  return {as_vector(mean.data(), width), as_vector(Array(energies.rsqrt()).data(), width)};
}

}  // namespace zen2::network
