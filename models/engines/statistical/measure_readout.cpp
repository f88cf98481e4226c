#include <algorithm>
#include <cmath>

#include "zen2/models/engines/statistical/measurement.h"
#include "zen2/models/engines/statistical/trials.h"

namespace zen2::models::statistical {
namespace {

constexpr Index kAgreeingLoads = 16, kUsualLoads = 48, kBendVectors = 128;
constexpr int kNoiseLoads = 96;
constexpr Index kNoiseVectors = 64;

Matrix bent(const Readout& readout, const Matrix& sums) {
  Eigen::ArrayXXf values = sums;
  for (std::size_t k = 0; k < kKnots; ++k)
    values += readout.slopes[k] * sums.array().min(readout.knots[k]).max(-readout.knots[k]);
  return values.min(readout.limit).max(-readout.limit);
}

// Sums fill the range because more or fewer of their terms agree in sign. The operands' sizes stay
// ordinary, so that an error of the inputs' curves is not taken for one of the readout.
void draw_agreeing(Trials& trials, float most_agreement, Matrix& w, Matrix& x) {
  const Eigen::VectorXf signs = trials.uniform(trials.columns, 1).array().sign();
  w = 0.7F + 0.3F * trials.uniform(trials.rows, trials.columns).array();
  x = 0.7F + 0.3F * trials.uniform(trials.columns, kBendVectors).array();
  for (Index vector = 0; vector < kBendVectors; ++vector) {
    const double agreement = most_agreement * trials.random.signed_uniform();
    for (float& value : x.col(vector)) value *= trials.random.signed_uniform() < agreement ? 1 : -1;
  }
  w *= signs.asDiagonal();
  x = signs.asDiagonal() * x;
}

// The slope near 0 is the gain of every product, so most loads are of the usual kind.
void measure_bending(Trials& trials, const Transfer& transfer, Readout& readout) {
  constexpr float kMeanTerm = 0.49F, kKnotShares[kKnots] = {0.125F, 0.25F, 0.5F, 0.75F, 1};
  const float top = std::min(readout.limit, 1.2F * kMeanTerm * trials.columns);
  const float most_agreement = std::min(1.0F, top / (kMeanTerm * trials.columns));
  for (std::size_t k = 0; k < kKnots; ++k) readout.knots[k] = top * kKnotShares[k];
  Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(kKnots, kKnots);
  Eigen::VectorXd right = Eigen::VectorXd::Zero(kKnots);
  Matrix w, x;
  for (Index load = 0; load < kAgreeingLoads + kUsualLoads; ++load) {
    if (load < kAgreeingLoads) {
      draw_agreeing(trials, most_agreement, w, x);
    } else {
      trials.draw(Trials::kUsualKind, kBendVectors, w, x);
    }
    const Matrix sums = trials.predict(transfer, w, x);
    const Eigen::ArrayXf s = sums.reshaped(), errors = (trials.run(w, x) - sums).reshaped();
    Matrix terms(s.size(), kKnots);
    for (std::size_t k = 0; k < kKnots; ++k)
      terms.col(k) = (s.abs() <= top).select(s.min(readout.knots[k]).max(-readout.knots[k]), 0);
    gram += (terms.transpose() * terms).cast<double>();
    right += (terms.transpose() * errors.matrix()).cast<double>();
  }
  Eigen::Map<Eigen::VectorXf>(readout.slopes.data(), kKnots) =
      solve_normal(gram, right).cast<float>();
}

// The means of what Readout's variance depends on.
Eigen::RowVectorXd noise_terms_of(const Matrix& w, const Matrix& x) {
  const float vectors = x.cols();
  const float steps =
      x.col(0).squaredNorm() + (x.rightCols(x.cols() - 1) - x.leftCols(x.cols() - 1)).squaredNorm();
  const Eigen::RowVector3d sums(x.cwiseAbs().sum() / vectors, x.squaredNorm() / vectors,
                                steps / vectors);
  const double weights = w.squaredNorm() / w.size();
  Eigen::RowVectorXd terms(2 * kNoiseTerms);
  terms << 1, sums, weights * x.rows(), weights * sums;
  return terms;
}

void measure_noise(Trials& trials, const Transfer& transfer, Readout& readout) {
  Eigen::MatrixXd terms(kNoiseLoads, 2 * kNoiseTerms), by_row(kNoiseLoads, trials.rows);
  Eigen::VectorXd weights(kNoiseLoads);
  double fresh = 0, all = 0;
  Matrix w, x;
  for (int load = 0; load < kNoiseLoads; ++load) {
    trials.draw(load, kNoiseVectors, w, x);
    // The tile before is of the same kind, as in a product.
    trials.run(w.reverse(), x.col(0));
    const Matrix y = trials.run(w, x);
    const double clipped = trials.counted.streaming.events[Event::kClipped];
    const Matrix errors = y - bent(readout, trials.predict(transfer, w, x));
    by_row.row(load) = errors.cast<double>().rowwise().squaredNorm() / kNoiseVectors;
    terms.row(load) = noise_terms_of(w, x);
    // Errors count against their own size. Clipping hides noise, so it counts as little as it can.
    const bool clips = clipped > 0.02 * y.size() * trials.setup.settings.repeats;
    weights[load] = (clips ? 0.03 : 1) / (by_row.row(load).mean() + 1e-20);
    if (load % (2 * Trials::kUsualKind) != 0) continue;
    trials.run(w.reverse(), x.col(0));
    fresh += (trials.run(w, x) - y).squaredNorm() / 2;
    all += errors.squaredNorm();
  }
  // A load that happens to have no error at all must not outweigh the others.
  Eigen::VectorXd sorted = weights;
  std::nth_element(sorted.begin(), sorted.begin() + kNoiseLoads / 2, sorted.end());
  weights = weights.cwiseMin(10 * sorted[kNoiseLoads / 2]);

  terms = weights.asDiagonal() * terms;
  by_row = weights.asDiagonal() * by_row;
  const Eigen::VectorXd variances = by_row.rowwise().mean();
  const Eigen::VectorXd fitted =
      solve_normal(terms.transpose() * terms, terms.transpose() * variances);
  for (std::size_t k = 0; k < kNoiseTerms; ++k) {
    readout.alone[k] = fitted[k];
    readout.with_weights[k] = fitted[kNoiseTerms + k];
  }
  const double predicted = std::max((terms * fitted).sum(), 1e-20);
  for (Index row = 0; row < trials.rows; ++row)
    readout.row_factors.set(0, row, by_row.col(row).sum() / predicted);
  readout.fresh_share = all > 0 ? std::min(fresh / all, 1.0) : 0;
}

}  // namespace

Readout measure_readout(Probe& probe, const Setup& setup, const Transfer& transfer) {
  Trials trials(probe, setup);
  Readout readout;
  readout.limit = transfer.range / setup.gain;
  readout.row_factors = RowValues(1, transfer.rows);
  measure_bending(trials, transfer, readout);
  measure_noise(trials, transfer, readout);
  return readout;
}

Readout between(const Readout& first, const Readout& second, float share, std::size_t rows) {
  const auto mix = [share](float a, float b) { return a == b ? a : a + share * (b - a); };
  Readout mixed = first;
  mixed.limit = mix(first.limit, second.limit);
  mixed.fresh_share = mix(first.fresh_share, second.fresh_share);
  for (const auto list : {&Readout::knots, &Readout::slopes}) {
    for (std::size_t k = 0; k < kKnots; ++k)
      (mixed.*list)[k] = mix((first.*list)[k], (second.*list)[k]);
  }
  for (const auto list : {&Readout::alone, &Readout::with_weights}) {
    for (std::size_t k = 0; k < kNoiseTerms; ++k)
      (mixed.*list)[k] = mix((first.*list)[k], (second.*list)[k]);
  }
  for (std::size_t row = 0; row < rows; ++row) {
    mixed.row_factors.set(0, row,
                          mix(*first.row_factors.at(0, row), *second.row_factors.at(0, row)));
  }
  return mixed;
}

}  // namespace zen2::models::statistical
