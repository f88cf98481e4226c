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

class Refiner {
 public:
  Refiner(Calibrator& calibrator, std::uint32_t layer, std::uint32_t column)
      : c_(calibrator), layer_(layer), lane_(layer * calibrator.sheet.pairs), column_(column) {}

  // `best` has room for the group's tables.
  Status refine(float* best) {
    GroupRecord& record = c_.context.at(c_.job.groups)[layer_ * c_.n + column_];
    record.chosen = 0;
    for (std::uint32_t candidate = 0; candidate < kCandidates; ++candidate) {
      ZEN2_TRY(measure());
      record.scores[candidate] = score();
      if (record.scores[candidate] < record.scores[record.chosen]) record.chosen = candidate;
      for (std::uint32_t row = 0; row < c_.n; ++row) {
        if (record.chosen == candidate) std::copy_n(table(row), c_.nodes, best + row * c_.nodes);
        if (c_.row_in_use(row)) correct(row);
      }
    }
    for (std::uint32_t row = 0; row < c_.n; ++row) {
      std::copy_n(best + row * c_.nodes, c_.nodes, table(row));
    }
    return Status::kOk;
  }

 private:
  float* table(std::uint32_t row) const { return c_.weight_table(layer_, row, column_); }

  Status measure() {
    c_.probe.begin(kPoints);
    for (std::uint32_t i = 0; i < kPoints; ++i) {
      c_.probe.input(i, 0, column_) = c_.look_up(c_.input_table(lane_, 0, column_), kGrid[i].input);
      const auto node = static_cast<std::uint32_t>(kGrid[i].position * (c_.nodes - 1));
      for (std::uint32_t row = 0; row < c_.n; ++row) {
        c_.probe.weight(i, row, column_) = table(row)[node];
      }
    }
    return c_.probe.read_ports();
  }

  // P̃+ + sign × P̃−, above the dark state.
  double combined(std::uint32_t point, std::uint32_t row, double sign) const {
    const auto above_dark = [&](std::uint32_t port) {
      return c_.probe.port(port, point, row) - c_.probe.port(port, kDark, row);
    };
    return (above_dark(0) + sign * above_dark(1)) * c_.row_gain(lane_, row);
  }

  double residual(std::uint32_t point, std::uint32_t row) const {
    return combined(point, row, -1) -
           kGrid[point].input * (2 * branch_level(kGrid[point].position) - 1);
  }

  // S24.
  double score() const {
    double sum = 0, squares = 0, largest = 0;
    for (std::uint32_t row = 0; row < c_.n; ++row) {
      for (std::uint32_t point = 0; point < kPoints && c_.row_in_use(row); ++point) {
        const double error = residual(point, row);
        sum += error;
        squares += error * error;
        largest = std::max(largest, std::abs(error));
      }
    }
    const double count = kPoints * c_.context.driver.tile_rows();
    c_.context.hal.charge(cost::kGridPoint * count);
    return std::sqrt(squares / count) + kMeanWeight * std::abs(sum / count) +
           kLargestWeight * largest;
  }

  void correct(std::uint32_t row) {
    double full_light = 0, squares = 0;
    for (std::uint32_t point = 0; point < kWeightPoints; ++point) {
      full_light += combined(point, row, 1) / kWeightPoints;
      squares += residual(point, row) * residual(point, row) / kWeightPoints;
    }
    // αc: only what stands out of the noise of four readings is worth correcting.
    const double noise_variance = 4 * c_.noise() * c_.noise();
    if (squares <= 2 * noise_variance || full_light <= 0) return;
    const double confidence = 1 - 2 * noise_variance / squares;

    double steps[kWeightPoints] = {};  // in Vπ; the ends only check, and stay
    for (std::uint32_t point = 1; point + 1 < kWeightPoints; ++point) {
      const double input = combined(point, row, 1) / full_light;  // S23
      if (input < kLeastInput) continue;
      const double level = (1 + combined(point, row, -1) / input) / 2;
      steps[point] =
          std::clamp(kUpdateGain * confidence * (kGrid[point].position - branch_position(level)),
                     -kLargestStep, kLargestStep);
    }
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
};

}  // namespace

Status refine_weight_tables(Calibrator& c, std::uint32_t layer) {
  const Arena::Scope scratch(c.context.arena);
  auto* best = c.context.arena.take<float>(c.n * c.nodes);
  if (best == nullptr) return Status::kOutOfMemory;
  c.rest(layer * c.sheet.pairs, Calibrator::Cells::kAtZeroWeight);
  for (std::uint32_t column = 0; column < c.n; ++column) {
    if (c.column_in_use(column)) ZEN2_TRY(Refiner(c, layer, column).refine(best));
    c.context.system.show_progress(0.8 + 0.2 * (layer * c.n + column) / (c.sheet.layers * c.n));
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
