#include "zen2/firmware/gemm/reshaping.h"

#include <algorithm>
#include <cmath>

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

// The work on one operand.
class Side {
 public:
  Side(Context& context, MatrixView<const float> lines)
      : conditioning_(context.conditioning),
        lines_(lines),
        inner_(lines.cols),
        count_(panel_count(lines.rows)),
        length_(fitted_length(context.driver, inner_)),
        panels_(context.arena.take<Across>(std::size_t{count_} * inner_)),
        scales_(context.arena.take<Across>(count_)),
        along_(context.arena.take<Across>(count_)),
        across_(context.arena.take<Across>(count_)),
        direction_(context.arena.take<float>(inner_)),
        energies_(context.arena.take<float>(inner_)),
        values_(context.arena.take<float>(std::size_t{count_} * kPanelLines * inner_)),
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
      read_panel(lines_, first, panels_);
      Across squares = Across::Constant(kTinyEnergy);
      for (std::uint32_t k = 0; k < inner_; ++k) squares += panels_[k].square();
      const Across factors = squares.sqrt().inverse();
      for (std::uint32_t k = 0; k < inner_; ++k) direction_[k] += (panels_[k] * factors).sum();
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
      Across* panel = panels_ + i * inner_;
      scales_[i] = read_panel(lines_, i * kPanelLines, panel);
      Across along = Across::Zero();
      Across size = Across::Constant(kTinyEnergy);
      for (std::uint32_t k = 0; k < inner_; ++k) {
        along += panel[k] * direction[k];
        size += panel[k].square() * other_energies[k];
      }
      const Across share = size.inverse();
      Across across = Across::Zero();
      for (std::uint32_t k = 0; k < inner_; ++k) {
        const Across rest = panel[k] - along * direction[k];
        panel[k] = rest;
        across += rest * other_direction[k];
        energies_[k] += (rest.square() * share).sum();
      }
      along_[i] = along;
      across_[i] = across;
    }
    energies() = (energies() / std::max(energies().maxCoeff(), kTinyEnergy)).max(kFaintestChannel);
  }

  // The product of the two means' parts has to be counted on one side.
  void add_overlap(float overlap) {
    for (std::size_t i = 0; i < count_; ++i) across_[i] += along_[i] * overlap;
  }

  // The core reads weights fastest with their lines side by side, and inputs with each in a run.
  Reshaped put_out(const float* channel_factors, bool side_by_side) {
    const std::uint32_t padded = count_ * kPanelLines;
    const MatrixView<float> values =
        side_by_side ? column_major(values_, padded, inner_) : row_major(values_, padded, inner_);
    const float rms = fitted_rms(length_);
    for (std::size_t first = 0; first < padded; first += kPanelLines) {
      Across* panel = panels_ + first / kPanelLines * inner_;
      if (conditioning_.balance) {
        for (std::uint32_t k = 0; k < inner_; ++k) panel[k] *= channel_factors[k];
      }
      if (conditioning_.rotation) rotate_panel(panel, inner_);
      if (conditioning_.range) {
        fit_panel(panel, inner_, length_, rms, tile_scales_ + first, lines_.rows,
                  std::min<std::size_t>(kPanelLines, lines_.rows - first));
      }
      write_panel(panel, first, values);
    }
    return {values.block(0, 0, lines_.rows, inner_), conditioning_.range ? tile_scales_ : nullptr,
            scales_->data(), along_->data(), across_->data()};
  }

 private:
  const Conditioning& conditioning_;
  const MatrixView<const float> lines_;
  const std::uint32_t inner_;
  const std::uint32_t count_;   // of panels
  const std::uint32_t length_;  // of a piece
  Across* panels_;
  Across *scales_, *along_, *across_;  // [panel]
  float *direction_, *energies_;       // [inner]
  float *values_, *tile_scales_;
};

double side_instructions(const Context& context, std::uint32_t lines, std::uint32_t inner) {
  const Conditioning& conditioning = context.conditioning;
  const double panels = panel_count(lines);
  const double sampled =
      takes_mean(conditioning, lines, inner) ? std::min<double>(panels, kSampledPanels) : 0;
  const double each = cost::kPanelElement + (conditioning.means ? cost::kMeanElement : 0) +
                      (conditioning.balance ? cost::kChannelElement : 0) +
                      (conditioning.rotation ? cost::kRotateElement : 0) +
                      (conditioning.range ? cost::kFitElement : 0);
  return cost::kReshapeOperand + panels * cost::kReshapePanel +
         (panels * each + sampled * cost::kSampleElement) * kPanelLines * inner;
}

double restoring_instructions(std::uint32_t rows, std::uint32_t vectors) {
  return (cost::kRestoreElement * rows + cost::kScaleLine / 2) * vectors;
}

}  // namespace

bool reshapes(const Conditioning& c, std::uint32_t inner) {
  return (c.means || c.balance || c.rotation || c.range) && inner <= kLongestInner;
}

Status reshape(Context& context, MatrixView<const float> w, MatrixView<const float> x,
               Reshaped& weights, Reshaped& inputs) {
  Side cells(context, w);
  Side vectors(context, x);
  auto* factors = context.arena.take<float>(w.cols);
  if (context.arena.exhausted()) return Status::kOutOfMemory;
  cells.find_direction();
  vectors.find_direction();
  cells.energies().setOnes();
  vectors.take_in(cells);
  cells.take_in(vectors);
  cells.add_overlap((cells.direction() * vectors.direction()).sum());

  // Equal energies in each channel give the least product of the norms.
  auto balance = run_of(factors, w.cols);
  balance = (vectors.energies() / cells.energies()).sqrt().sqrt();
  weights = cells.put_out(factors, true);
  balance = balance.inverse();
  inputs = vectors.put_out(factors, false);
  context.hal.charge(side_instructions(context, w.rows, w.cols) +
                     side_instructions(context, x.rows, x.cols));
  return Status::kOk;
}

void restore(Context& context, const Reshaped& weights, const Reshaped& inputs,
             MatrixView<float> y) {
  context.hal.charge(restoring_instructions(y.rows, y.cols));
  const bool by_rows = y.col_stride == 1;
  const Reshaped& outer = by_rows ? weights : inputs;
  const Reshaped inner = by_rows ? inputs : weights;
  if (!by_rows) y = y.transposed();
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
}

double reshaping_instructions(const Context& context, std::uint32_t rows, std::uint32_t inner,
                              std::uint32_t vectors) {
  return side_instructions(context, rows, inner) + side_instructions(context, vectors, inner) +
         restoring_instructions(rows, vectors);
}

}  // namespace zen2::firmware
