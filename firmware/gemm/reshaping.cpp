#include "zen2/firmware/gemm/reshaping.h"

#include <algorithm>
#include <cmath>
#include <new>

#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/gemm/panels.h"
#include "zen2/firmware/gemm/ranging.h"
#include "zen2/firmware/gemm/runs.h"

namespace zen2::firmware {
namespace {

constexpr std::uint32_t kLongestInner = 1 << 20;  // a panel is then 64 MiB, however few its lines
// A direction costs the CPU as many MACs as one more line would cost the core. With fewer lines,
// or a shorter inner dimension, the CPU would be doing the product.
constexpr std::uint32_t kFewestForMean = 8;
constexpr std::uint32_t kSampledPanels = 4;
// The sum of n unrelated unit vectors has the squared length n. Below this multiple it is no mean.
constexpr float kClearMean = 2;
constexpr float kFaintestChannel = 1e-12F;  // in energy, against the strongest
constexpr float kTinyEnergy = 1e-30F;

bool takes_mean(const Conditioning& conditioning, std::uint32_t lines, std::uint32_t inner) {
  return conditioning.means && std::min(lines, inner) >= kFewestForMean;
}

std::uint32_t fitted_length(const Driver& driver, std::uint32_t inner) {
  return std::clamp(driver.tile_columns(), 1U, inner);
}

// A stride of an odd number of cache lines, so that no two of a few lines share a set of the cache.
std::uint32_t staggered(std::uint32_t length) { return (panel_count(length) | 1) * kPanelLines; }

// totals[k] += the sum over the lines of term(k).
template <class Term>
void add_terms(std::uint32_t inner, float* totals, Term term) {
  Across terms[kPanelLines] = {};
  for (std::uint32_t first = 0; first < inner; first += kPanelLines) {
    const std::uint32_t count = std::min(kPanelLines, inner - first);
    for (std::uint32_t k = 0; k < count; ++k) term(first + k).store(terms[k]);
    add_over_lines(terms, count, totals + first);
  }
}

}  // namespace

// The work on one operand.
class Side {
 public:
  // The core reads weights fastest with their lines side by side, and inputs with each in a run.
  // The latter take the place of their panel.
  Side(Context& context, MatrixView<const float> lines, bool side_by_side)
      : conditioning_(context.conditioning),
        lines_(lines),
        side_by_side_(side_by_side),
        inner_(lines.cols),
        count_(panel_count(lines.rows)),
        length_(fitted_length(context.driver, inner_)),
        stride_(staggered(side_by_side ? lines.rows : inner_)),
        pitch_(side_by_side ? inner_ : stride_),
        panels_(context.arena.take<Across>(count_ * pitch_)),
        work_(context.arena.take<Across>(inner_)),
        scales_(context.arena.take<Across>(count_)),
        along_(context.arena.take<Across>(count_)),
        across_(context.arena.take<Across>(count_)),
        direction_(context.arena.take<float>(inner_)),
        energies_(context.arena.take<float>(inner_)),
        factors_(context.arena.take<float>(inner_)),
        values_(side_by_side ? context.arena.take<float>(std::size_t{stride_} * inner_)
                             : reinterpret_cast<float*>(panels_)),
        tile_scales_(context.arena.take<float>(std::size_t{lines.rows} * (inner_ / length_ + 1))) {}

  auto direction() const { return run_of(direction_, inner_); }
  auto energies() const { return run_of(energies_, inner_); }

  // The unit vector along the mean of a sample of the lines, or zeros. Every line counts alike, so
  // that one huge token is not taken for the mean.
  void find_direction() {
    direction().setZero();
    if (!takes_mean(conditioning_, lines_.rows, inner_)) return;
    const std::uint32_t samples = std::min(count_, kSampledPanels);
    float sampled_lines = 0;
    for (std::size_t i = 0; i < samples; ++i) {
      const std::size_t first = (2 * i + 1) * count_ / (2 * samples) * kPanelLines;
      read_panel(lines_, first, panels_, scales_[0]);
      with_widest_vectors([this, panel = panels_](const auto& zeros) {
        auto squares = zeros + kTinyEnergy;
        for (std::uint32_t k = 0; k < inner_; ++k) squares += decltype(squares)(panel[k]).square();
        const auto factors = 1 / squares.sqrt();
        add_terms(inner_, direction_, [&](std::uint32_t k) { return panel[k] * factors; });
      });
      sampled_lines += std::min<std::size_t>(kPanelLines, lines_.rows - first);
    }
    const float square = direction().square().sum();
    direction() *= square > kClearMean * sampled_lines ? 1 / std::sqrt(square) : 0;
  }

  // Reads the lines, takes its part along the direction out of each, and adds up what is left in
  // each channel. A line's share is weighed against the size of its results, as the other side's
  // energies predict it, so that small rows keep their accuracy beside large ones.
  void take_in(const Side& other) {
    const float* direction = direction_;
    const float* other_direction = other.direction_;
    const float* other_energies = other.energies_;
    energies().setZero();
    for (std::size_t i = 0; i < count_; ++i) {
      Across* panel = panels_ + i * pitch_;
      read_panel(lines_, i * kPanelLines, panel, scales_[i]);
      with_widest_vectors([=, inner = inner_](const auto& zeros) {
        auto along = zeros, across = zeros, size = zeros + kTinyEnergy;
        for (std::uint32_t k = 0; k < inner; ++k) {
          const decltype(along) values = panel[k];
          along += values * direction[k];
          size += values.square() * other_energies[k];
        }
        const auto share = 1 / size;
        add_terms(inner, energies_, [&](std::uint32_t k) {
          const auto rest = panel[k] - along * direction[k];
          rest.store(panel[k]);
          across += rest * other_direction[k];
          return rest.square() * share;
        });
        along.store(along_[i]);
        across.store(across_[i]);
      });
    }
    energies() = (energies() / std::max(energies().maxCoeff(), kTinyEnergy)).max(kFaintestChannel);
  }

  // The product of the two means' parts has to be counted on one side.
  void add_overlap(float overlap) {
    for (std::size_t i = 0; i < count_; ++i)
      (across_[i] + Lanes<4>(along_[i]) * overlap).store(across_[i]);
  }

  auto factors() const { return run_of(factors_, inner_); }
  Reshaped result() const {
    return {values().block(0, 0, lines_.rows, inner_),
            conditioning_.range ? tile_scales_ : nullptr};
  }

  void put_out(std::size_t index) {
    Across* panel = work_;
    const std::size_t first = index * kPanelLines;
    const Across* kept = panels_ + index * pitch_;
    with_widest_vectors([=, inner = inner_, balances = conditioning_.balance,
                         factors = factors_](const auto& zeros) {
      for (std::uint32_t k = 0; k < inner; ++k)
        (kept[k] * std::decay_t<decltype(zeros)>(balances ? factors[k] : 1)).store(panel[k]);
    });
    if (conditioning_.rotation) rotate_panel(panel, inner_);
    if (conditioning_.range) {
      fit_panel(panel, inner_, length_, fitted_rms(length_), tile_scales_ + first, lines_.rows,
                std::min<std::size_t>(kPanelLines, lines_.rows - first));
    }
    write_panel(panel, first, values());
  }

  // Line i was scales[i] × (its values, turned back, + along[i] × direction), and across[i] is its
  // product with the other operand's direction.
  struct Terms {
    const float *scales, *along, *across;
  };
  Terms terms_from(std::size_t line) const {
    const auto from = [&](const Across* panels) {
      return reinterpret_cast<const float*>(panels) + line;
    };
    return {from(scales_), from(along_), from(across_)};
  }

 private:
  MatrixView<float> values() const {
    const std::uint32_t padded = count_ * kPanelLines;
    return {values_, padded, inner_, side_by_side_ ? 1 : stride_, side_by_side_ ? stride_ : 1};
  }

  const Conditioning& conditioning_;
  const MatrixView<const float> lines_;
  const bool side_by_side_;
  const std::uint32_t inner_;
  const std::uint32_t count_;   // of panels
  const std::uint32_t length_;  // of a piece
  const std::uint32_t stride_;  // of the values
  const std::size_t pitch_;     // of the panels
  Across *panels_, *work_;
  Across *scales_, *along_, *across_;        // [panel]
  float *direction_, *energies_, *factors_;  // [inner]

  float *values_, *tile_scales_;
};

Reshaper::Reshaper(Context& context, std::uint32_t inner, MatrixView<float> y)
    : context_(context), inner_(inner), y_(y) {
  const Conditioning& conditioning = context.conditioning;
  for (const std::uint32_t lines : {y.rows, y.cols}) {
    const double panels = panel_count(lines);
    const double sampled =
        takes_mean(conditioning, lines, inner) ? std::min<double>(panels, kSampledPanels) : 0;
    const double each = cost::kPanelElement + (conditioning.means ? cost::kMeanElement : 0);
    context.hal.charge(cost::kReshapeOperand + panels * cost::kReshapePanel +
                       (panels * each + sampled * cost::kSampleElement) * kPanelLines * inner);
  }
}

Status Reshaper::begin(MatrixView<const float> w, MatrixView<const float> x, Reshaped& weights,
                       Reshaped& inputs) {
  auto* room = context_.arena.take<Side>(2);
  if (room == nullptr) return Status::kOutOfMemory;
  Side& cells = *(sides_[0] = new (room) Side(context_, w, true));
  Side& vectors = *(sides_[1] = new (room + 1) Side(context_, x, false));
  if (context_.arena.exhausted()) return Status::kOutOfMemory;
  cells.find_direction();
  vectors.find_direction();
  cells.energies().setOnes();
  vectors.take_in(cells);
  cells.take_in(vectors);
  cells.add_overlap((cells.direction() * vectors.direction()).sum());

  // Equal energies in each channel give the least product of the norms.
  cells.factors() = (vectors.energies() / cells.energies()).sqrt().sqrt();
  vectors.factors() = cells.factors().inverse();
  weights = cells.result();
  inputs = vectors.result();
  return Status::kOk;
}

void Reshaper::prepare(const ResultBlock& block) {
  const Conditioning& conditioning = context_.conditioning;
  const double each = (conditioning.balance ? cost::kChannelElement : 0) +
                      (conditioning.rotation ? cost::kRotateElement : 0) +
                      (conditioning.range ? cost::kFitElement : 0);
  const std::uint32_t ends[] = {block.row + block.rows, block.vector + block.vectors};
  double panels = 0;
  for (int side = 0; side < 2; ++side) {
    for (std::uint32_t& next = prepared_panels_[side]; next < panel_count(ends[side]);
         ++next, ++panels) {
      if (y_.data != nullptr) sides_[side]->put_out(next);
    }
  }
  context_.hal.charge(panels * each * kPanelLines * inner_);
}

void Reshaper::finish(const ResultBlock& block) {
  context_.hal.charge(
      (cost::kRestoreElement * block.rows + cost::kScaleLine / 2 * block.rows / y_.rows) *
      block.vectors);
  if (y_.data == nullptr) return;
  MatrixView<float> y = block.of(y_);
  Side::Terms outer = sides_[0]->terms_from(block.row), inner = sides_[1]->terms_from(block.vector);
  if (y.col_stride != 1) {
    y = y.transposed();
    std::swap(outer, inner);
  }
  with_widest_vectors([=](const auto& /*zeros*/) {
    for (std::uint32_t row = 0; row < y.rows; ++row) {
      float* __restrict sums = &y(row, 0);
      const double scale = outer.scales[row];
      const float along = outer.along[row];
      const float across = outer.across[row];
      for (std::size_t col = 0; col < y.cols; ++col) {
        const float sum = sums[col] + along * inner.across[col] + across * inner.along[col];
        sums[col] = static_cast<float>(sum * (scale * inner.scales[col]));
      }
    }
  });
}

bool reshapes(const Conditioning& c, std::uint32_t inner) {
  return (c.means || c.balance || c.rotation || c.range) && inner <= kLongestInner;
}

}  // namespace zen2::firmware
