#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "zen2/models/engines/statistical/measurement.h"
#include "zen2/models/engines/statistical/trials.h"

namespace zen2::models::statistical {
namespace {

// What these sizes leave of the noise in the fitted terms adds about 1% to a product's variance.
constexpr int kFirstCellLoads = 48, kCellLoads = 192;
constexpr Index kInputSets = 6, kLoadsInSet = 8, kDarkVectors = 8192;

Index vectors_for(Index columns) {
  return std::max(std::clamp<Index>(16 * columns, 256, 512), 4 * columns);
}

// At the highest gain, full rows of either sign read as the two ends of the range.
float measure_range(Trials& trials) {
  constexpr Index kSettled = 8;
  trials.setup.gain = 4096;
  Matrix x = Matrix::Ones(trials.columns, 4 * kSettled);
  x.rightCols(2 * kSettled) *= -1;
  const Matrix y = trials.run(Matrix::Ones(trials.rows, trials.columns), x);
  if (trials.counted.streaming.events[Event::kClipped] == 0) {
    return std::numeric_limits<float>::infinity();
  }
  Matrix ends(trials.rows, 2 * kSettled);
  ends << y.middleCols(kSettled, kSettled), y.rightCols(kSettled);
  Eigen::VectorXf spans = (ends.colwise() - ends.rowwise().mean()).cwiseAbs().rowwise().mean();
  std::nth_element(spans.begin(), spans.begin() + spans.size() / 2, spans.end());
  return std::max(spans[spans.size() / 2] * trials.setup.gain, 1e-6F);
}

// Each cell's weight in each load, as one of the `nodes`. A cell meets every node once, and its
// opposite half of the loads later, so that whatever is odd in the weights leaves the bias alone.
Eigen::MatrixXi shuffled_nodes(Trials& trials, int loads) {
  const int half = loads / 2;
  Eigen::MatrixXi nodes(loads, trials.rows * trials.columns);
  for (auto cell : nodes.colwise()) {
    for (int load = 0; load < half; ++load) {
      const std::uint64_t bits = trials.random.bits();
      cell[load] = bits >> 63 != 0 ? load : loads - 1 - load;
      std::swap(cell[load], cell[static_cast<Index>(bits % (load + 1))]);
    }
    cell.tail(half) = loads - 1 - cell.head(half).array();
  }
  return nodes;
}

// The matrix that takes values at the rows of `terms` to the terms' factors.
Matrix fitting_matrix(const Matrix& terms) {
  const Eigen::MatrixXd exact = terms.cast<double>();
  return solve_normal(exact.transpose() * exact, exact.transpose()).cast<float>();
}

// What the engine returns beyond the model's sums, but not where those are about to clip.
Matrix unexplained(Trials& trials, const Transfer& transfer, const Matrix& w, const Matrix& x) {
  const Matrix sums = trials.predict(transfer, w, x);
  const float limit = 0.9F * transfer.range / trials.setup.gain;
  return (sums.array().abs() < limit).select(trials.run(w, x) - sums, 0);
}

// What a Transfer lacks of the cells' curves.
struct CellFit {
  Matrix odd, even;  // [cell][term]
  Eigen::VectorXf bias;
};

// Each load tells how every cell's product follows x and |x|, and the loads how that follows w.
CellFit fit_cells(Trials& trials, int loads, const Transfer& transfer) {
  const Index rows = trials.rows, columns = trials.columns, cells = rows * columns;
  Matrix x = trials.uniform(columns, vectors_for(columns));
  // Faint vectors tell the bias from the part that follows |x|.
  for (Index vector = 0; vector < x.cols(); vector += 4) x.col(vector) /= 4;
  Matrix input_terms(x.cols(), 2 * columns + 1);
  input_terms << x.transpose(), x.transpose().cwiseAbs(), Matrix::Ones(x.cols(), 1);
  Matrix by_input = fitting_matrix(input_terms);

  // Scaled operands often have a weight of exactly ±1.
  const Eigen::ArrayXf w = Eigen::ArrayXf::LinSpaced(loads, -1.05F, 1.05F).min(1).max(-1);
  const Eigen::ArrayXf cosine = (1 - w.square()).sqrt();
  Matrix weight_terms(loads, kCellTerms);
  weight_terms << Eigen::ArrayXf::Ones(loads), w, w.square(), w.cube(), cosine, w * cosine;
  const Matrix by_weight = fitting_matrix(weight_terms);

  const Eigen::MatrixXi nodes = shuffled_nodes(trials, loads);
  CellFit fit{Matrix::Zero(kCellTerms, cells), Matrix::Zero(kCellTerms, cells),
              Eigen::VectorXf::Zero(rows)};
  Matrix tile(rows, columns), found(rows, 2 * columns + 1);
  for (Index load = 0; load < loads; ++load) {
    for (Index cell = 0; cell < cells; ++cell) tile(cell) = w[nodes(load, cell)];
    Matrix errors = unexplained(trials, transfer, tile, x);
    multiply_transposed(rows, found.cols(), x.cols(), columns_of(errors), columns_of(by_input),
                        true, columns_of(found));
    for (Index cell = 0; cell < cells; ++cell) {
      const auto shares = by_weight.col(nodes(load, cell)).head<kCellTerms>();
      fit.odd.col(cell).head<kCellTerms>() += found(cell) * shares;
      fit.even.col(cell).head<kCellTerms>() += found(cells + cell) * shares;
    }
    fit.bias += found.col(2 * columns) / loads;
  }
  return fit;
}

// `first_term` is 0 for the odd curves, and kCellTerms for the even ones.
void add_curves(const Matrix& curves, std::size_t first_term, Transfer& transfer) {
  for (std::size_t cell = 0; cell < transfer.rows * transfer.columns; ++cell) {
    const std::size_t row = cell % transfer.rows, column = cell / transfer.rows;
    for (std::size_t term = 0; term < kCellTerms; ++term) {
      const std::size_t index = column * 2 * kCellTerms + first_term + term;
      transfer.cells.set(index, row, *transfer.cells.at(index, row) + curves(term, cell));
    }
  }
}

Eigen::MatrixXd input_terms_of(const Eigen::ArrayXd& x) {
  const Eigen::ArrayXd root = (x.abs() * (1 - x.abs())).sqrt();
  Eigen::MatrixXd terms = Eigen::MatrixXd::Zero(x.size(), kInputTerms);
  terms.leftCols(kInputTerms - kEchoes) << Eigen::ArrayXd::Ones(x.size()), x, x.abs(), x.square(),
      x * x.abs(), x.cube(), root, root * x.sign(), root * x * x.abs();
  for (Index lag = 1; lag <= static_cast<Index>(kEchoes); ++lag) {
    terms.col(kInputTerms - kEchoes - 1 + lag).tail(x.size() - lag) = x.head(x.size() - lag);
  }
  return terms;
}

// An error of a column's input shows in every row, in proportion to its weights.
void measure_inputs(Trials& trials, Transfer& transfer) {
  const Index columns = trials.columns;
  std::vector<Eigen::MatrixXd> grams(columns, Eigen::MatrixXd::Zero(kInputTerms, kInputTerms));
  Eigen::MatrixXd rights = Eigen::MatrixXd::Zero(kInputTerms, columns);
  for (Index set = 0; set < kInputSets; ++set) {
    Matrix x = trials.uniform(columns, vectors_for(columns));
    // Real inputs have many small values, zeros and ones, where the curves are steepest.
    if (set % 2 == 1) x = (1.2F * x.array() * x.array().abs()).min(1).max(-1);
    if (set % 3 == 2) x = (x.array().abs() < 0.1F).select(0, x);
    Matrix seen = Matrix::Zero(columns, x.cols());
    Eigen::RowVectorXf weights = Eigen::RowVectorXf::Zero(columns);
    // Each tile comes again negated, so that whatever is even in the weights cancels.
    Matrix tiles(trials.rows, kLoadsInSet * columns);
    tiles.leftCols(tiles.cols() / 2) = trials.uniform(trials.rows, tiles.cols() / 2);
    tiles.rightCols(tiles.cols() / 2) = -tiles.leftCols(tiles.cols() / 2);
    for (Index load = 0; load < kLoadsInSet; ++load) {
      const Matrix w = tiles.middleCols(load * columns, columns);
      Matrix errors = unexplained(trials, transfer, w, x).transpose();
      Matrix effective = trials.effective_weights().transpose();
      multiply_transposed(columns, x.cols(), trials.rows, columns_of(effective), columns_of(errors),
                          false, columns_of(seen));
      weights += effective.rowwise().squaredNorm();
    }
    for (Index column = 0; column < columns; ++column) {
      const Eigen::MatrixXd terms = input_terms_of(x.row(column).cast<double>());
      // A column whose cells pass nothing has no curve to find.
      grams[column] += std::max(weights[column], 1.0F) * terms.transpose() * terms;
      rights.col(column) += terms.transpose() * seen.row(column).transpose().cast<double>();
    }
  }
  for (Index column = 0; column < columns; ++column) {
    Eigen::Map<Eigen::VectorXf>(&transfer.inputs[column * kInputTerms], kInputTerms) =
        solve_normal(grams[column], rights.col(column)).cast<float>();
  }
}

// The controller may correct the bias by the number of columns in use.
void measure_narrow_bias(Trials& trials, Transfer& transfer) {
  const Matrix w = Matrix::Zero(trials.rows, 1), x = Matrix::Zero(1, kDarkVectors);
  const Eigen::VectorXf left = unexplained(trials, transfer, w, x).rowwise().mean();
  for (Index row = 0; row < trials.rows; ++row) transfer.bias.set(1, row, left[row]);
}

}  // namespace

Transfer measure_transfer(Probe& probe, Setup setup) {
  setup.settings.repeats = 1;
  Trials trials(probe, std::move(setup));
  Transfer transfer = ideal_transfer(trials.rows, trials.columns);
  transfer.range = measure_range(trials);
  // Sums of uniform operands have an RMS of √columns / 3, and almost never four times that.
  const float wanted = transfer.range / (4 * std::sqrt(static_cast<float>(trials.columns)) / 3);
  trials.setup.gain = std::isfinite(wanted) ? std::clamp(wanted, 1.0F / 16, 4096.0F) : 1;
  // The inputs' curves are seen through the cells', and these through them.
  add_curves(fit_cells(trials, kFirstCellLoads, transfer).odd, 0, transfer);
  measure_inputs(trials, transfer);
  const CellFit fit = fit_cells(trials, kCellLoads, transfer);
  add_curves(fit.odd, 0, transfer);
  add_curves(fit.even, kCellTerms, transfer);
  for (Index row = 0; row < trials.rows; ++row) transfer.bias.set(0, row, fit.bias[row]);
  measure_narrow_bias(trials, transfer);
  return transfer;
}

}  // namespace zen2::models::statistical
