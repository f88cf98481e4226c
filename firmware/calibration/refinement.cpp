// S23 to S26: measures a sparse grid in each group, corrects the weight tables by a bounded share
// of the residual, and keeps the candidate with the best score.

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/calibrator.h"
#include "zen2/firmware/driver/costs.h"

namespace zen2::firmware {
namespace {

struct GridPoint {
  double input;     // q_x
  double position;  // h(q_w)
};

// The weight scan, the input scan with the dark state first, and points between them.
constexpr std::uint32_t kWeightPoints = 9;
constexpr std::uint32_t kDark = kWeightPoints;
constexpr GridPoint kGrid[] = {{1, 0},     {1, 0.125}, {1, 0.25},   {1, 0.375}, {1, 0.5},
                               {1, 0.625}, {1, 0.75},  {1, 0.875},  {1, 1},     {0, 0.5},
                               {0.3, 0.5}, {0.7, 0.5}, {0.5, 0.25}, {0.5, 0.75}};
constexpr std::uint32_t kPoints = sizeof kGrid / sizeof kGrid[0];

constexpr double kMeanWeight = 0.5;     // λb
constexpr double kLargestWeight = 0.1;  // λ∞
constexpr double kUpdateGain = 0.8;     // g
constexpr double kLargestStep = 0.05;   // ΔVmax, in Vπ
constexpr double kLeastInput = 0.2;     // below it q_w,eff is not trusted

// The second rail's light meets each cell with slightly another phase. With both rails, the tables
// share that error out between positive and negative inputs.
std::uint32_t rails_to_refine(const Calibrator& c) { return c.job.both_rails ? 2 : 1; }

// The grid on each rail, for the columns that the probe reads at once.
Status measure_grid(Calibrator& c, std::uint32_t layer, std::uint32_t first_column) {
  const std::uint32_t states = rails_to_refine(c) * kPoints;
  c.probe.begin(states);
  for (std::uint32_t state = 0; state < states; ++state) {
    const std::uint32_t rail = state / kPoints;
    const GridPoint& point = kGrid[state % kPoints];
    const auto node = static_cast<std::uint32_t>(point.position * (c.nodes - 1));
    for (std::uint32_t i = 0; i < c.probe.columns_at_once(); ++i) {
      const std::uint32_t column = first_column + i;
      c.probe.input(state, rail, column) =
          c.look_up(c.input_table(layer * c.sheet.pairs, rail, column), point.input);
      for (std::uint32_t row = 0; row < c.n; ++row) {
        c.probe.weight(state, row, column) = c.weight_table(layer, row, column)[node];
      }
    }
  }
  return c.probe.read_columns();
}

class Refiner {
 public:
  Refiner(Calibrator& calibrator, std::uint32_t layer, std::uint32_t column)
      : c_(calibrator),
        layer_(layer),
        lane_(layer * calibrator.sheet.pairs),
        column_(column),
        rails_(rails_to_refine(calibrator)) {}

  // Scores the tables that the grid was measured with, and makes the next candidate of them, or
  // after the last puts the best in their place. `best` has room for the column's tables.
  void judge(std::uint32_t candidate, bool last, float* best) {
    c_.probe.select(column_);
    GroupRecord& record = c_.context.at(c_.job.groups)[layer_ * c_.n + column_];
    record.scores[candidate] = score();
    if (candidate == 0 || record.scores[candidate] < record.scores[record.chosen]) {
      record.chosen = candidate;
    }
    for (std::uint32_t row = 0; row < c_.n; ++row) {
      if (record.chosen == candidate) std::copy_n(table(row), c_.nodes, best + row * c_.nodes);
      if (c_.row_in_use(row)) correct(row);
      if (last) std::copy_n(best + row * c_.nodes, c_.nodes, table(row));
    }
  }

 private:
  float* table(std::uint32_t row) const { return c_.weight_table(layer_, row, column_); }

  // P̃+ + sign × P̃−, above the dark state.
  double combined(std::uint32_t rail, std::uint32_t point, std::uint32_t row, double sign) const {
    const auto above_dark = [&](std::uint32_t port) {
      return c_.probe.port(port, rail * kPoints + point, row) -
             c_.probe.port(port, rail * kPoints + kDark, row);
    };
    return (above_dark(0) + sign * above_dark(1)) * c_.row_gain(lane_, row);
  }
  // |x| × w.
  double product(std::uint32_t rail, std::uint32_t point, std::uint32_t row) const {
    return (rail == 0 ? 1 : -1) * combined(rail, point, row, -1);
  }

  double residual(std::uint32_t rail, std::uint32_t point, std::uint32_t row) const {
    return product(rail, point, row) -
           kGrid[point].input * (2 * branch_level(kGrid[point].position) - 1);
  }

  // S24.
  double score() const {
    double sum = 0, squares = 0, largest = 0;
    for (std::uint32_t row = 0; row < c_.n; ++row) {
      for (std::uint32_t state = 0; state < rails_ * kPoints && c_.row_in_use(row); ++state) {
        const double error = residual(state / kPoints, state % kPoints, row);
        sum += error;
        squares += error * error;
        largest = std::max(largest, std::abs(error));
      }
    }
    const double count = rails_ * kPoints * c_.context.driver.tile_rows();
    c_.context.hal.charge(cost::kGridPoint * count);
    return std::sqrt(squares / count) + kMeanWeight * std::abs(sum / count) +
           kLargestWeight * largest;
  }

  // Adds one rail's share to `steps`, in Vπ. Returns whether it saw anything to correct.
  bool propose(std::uint32_t rail, std::uint32_t row, double* steps) const {
    double full_light = 0, squares = 0;
    for (std::uint32_t point = 0; point < kWeightPoints; ++point) {
      full_light += combined(rail, point, row, 1) / kWeightPoints;
      squares += residual(rail, point, row) * residual(rail, point, row) / kWeightPoints;
    }
    // αc: only what stands out of the noise of four readings is worth correcting.
    const double noise_variance = 4 * c_.noise() * c_.noise();
    if (squares <= 2 * noise_variance || full_light <= 0) return false;
    const double confidence = 1 - 2 * noise_variance / squares;

    // The ends only check, and stay.
    for (std::uint32_t point = 1; point + 1 < kWeightPoints; ++point) {
      const double input = combined(rail, point, row, 1) / full_light;  // S23
      if (input < kLeastInput) continue;
      const double level = (1 + product(rail, point, row) / input) / 2;
      steps[point] +=
          std::clamp(kUpdateGain * confidence * (kGrid[point].position - branch_position(level)),
                     -kLargestStep, kLargestStep) /
          rails_;
    }
    return true;
  }

  void correct(std::uint32_t row) {
    double steps[kWeightPoints] = {};
    bool moves = false;
    for (std::uint32_t rail = 0; rail < rails_; ++rail) moves |= propose(rail, row, steps);
    if (!moves) return;
    float* codes = table(row);
    const double v_pi_codes = c_.weight_code(c_.cell(layer_, row, column_).v_pi_volts);
    for (std::uint32_t node = 1; node + 1 < c_.nodes; ++node) {
      const double at = 1.0 * node * (kWeightPoints - 1) / (c_.nodes - 1);
      const auto below = static_cast<std::uint32_t>(at);
      const double step = steps[below] + (steps[below + 1] - steps[below]) * (at - below);
      codes[node] =
          std::clamp<float>(codes[node] + step * v_pi_codes, codes[node - 1], codes[c_.nodes - 1]);
    }
    c_.context.hal.charge(cost::kTableNode * c_.nodes);
  }

  Calibrator& c_;
  std::uint32_t layer_;
  std::uint32_t lane_;
  std::uint32_t column_;
  std::uint32_t rails_;
};

}  // namespace

Status refine_weight_tables(Calibrator& c, std::uint32_t layer) {
  const Arena::Scope scratch(c.context.arena);
  const std::uint32_t columns = c.probe.columns_at_once();
  auto* best = c.context.arena.take<float>(columns * c.n * c.nodes);
  if (best == nullptr) return Status::kOutOfMemory;
  // A large core's faint light may hide all that there is to correct. Its tables are then only
  // scored.
  const std::uint32_t candidates = c.probe.large() && c.noise() > kLargestStep ? 1 : kCandidates;
  c.rest(layer * c.sheet.pairs, Calibrator::Cells::kAtZeroWeight);
  for (std::uint32_t first = 0; first < c.n; first += columns) {
    const bool wanted = columns > 1 || c.column_in_use(first);
    for (std::uint32_t candidate = 0; candidate < candidates && wanted; ++candidate) {
      ZEN2_TRY(measure_grid(c, layer, first));
      for (std::uint32_t i = 0; i < columns; ++i) {
        if (!c.column_in_use(first + i)) continue;
        Refiner(c, layer, first + i)
            .judge(candidate, candidate + 1 == candidates, best + i * c.n * c.nodes);
      }
    }
    c.context.system.show_progress(0.8 + 0.2 * (layer * c.n + first) / (c.sheet.layers * c.n));
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
