#include "zen2/firmware/gemm/panels.h"

#include <algorithm>
#include <cmath>

namespace zen2::firmware {
namespace {

constexpr std::uint32_t kLongestRotation = 64;
constexpr std::uint64_t kRandomSigns = 0x9E3779B97F4A7C15;
// Divisors whose reciprocals are normal numbers too.
constexpr float kSmallestDivisor = 0x1p-126F;
constexpr float kLargestDivisor = 0x1p120F;

void transpose_four(const float* from, std::size_t from_stride, float* to, std::size_t to_stride) {
  using Eigen::Map;
  Eigen::Matrix4f block;
  for (int i = 0; i < 4; ++i) block.col(i) = Map<const Eigen::Vector4f>(from + i * from_stride);
  block.transposeInPlace();
  for (int i = 0; i < 4; ++i) Map<Eigen::Vector4f>(to + i * to_stride) = block.col(i);
}

// Copies between matrices of one shape, each with a stride of 1.
void copy_matrix(MatrixView<const float> from, MatrixView<float> to) {
  if (from.col_stride != 1) {
    from = from.transposed();
    to = to.transposed();
  }
  std::uint32_t whole_rows = 0;
  std::uint32_t whole_cols = 0;
  if (to.col_stride == 1 && from.cols == kPanelLines) {
    for (std::uint32_t row = 0; row < from.rows; ++row) {
      Eigen::Map<Across>(&to(row, 0), kPanelLines) = Eigen::Map<const Across>(&from(row, 0));
    }
    return;
  }
  if (to.row_stride == 1) {
    whole_rows = from.rows / 4 * 4;
    whole_cols = from.cols / 4 * 4;
    // In squares that fill whole cache lines on both sides.
    for (std::uint32_t top = 0; top < whole_rows; top += kPanelLines) {
      const std::uint32_t bottom = std::min(whole_rows, top + kPanelLines);
      for (std::uint32_t col = 0; col < whole_cols; col += 4) {
        for (std::uint32_t row = top; row < bottom; row += 4) {
          transpose_four(&from(row, col), from.row_stride, &to(row, col), to.col_stride);
        }
      }
    }
  }
  for (std::uint32_t row = whole_cols == from.cols ? whole_rows : 0; row < from.rows; ++row) {
    for (std::uint32_t col = row < whole_rows ? whole_cols : 0; col < from.cols; ++col) {
      to(row, col) = from(row, col);
    }
  }
}

// Two stages of the transform, on four runs of `count` floats.
void butterflies(float* __restrict a, float* __restrict b, float* __restrict c, float* __restrict d,
                 std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) {
    const float first_sum = a[i] + b[i];
    const float first_difference = a[i] - b[i];
    const float second_sum = c[i] + d[i];
    const float second_difference = c[i] - d[i];
    a[i] = first_sum + second_sum;
    b[i] = first_difference + second_difference;
    c[i] = first_sum - second_sum;
    d[i] = first_difference - second_difference;
  }
}

// `size` is a power of two.
void rotate_block(Across* block, std::uint32_t size) {
  const float unit = 1 / std::sqrt(static_cast<float>(size));
  const float signed_unit[] = {unit, -unit};
  for (std::uint32_t k = 0; k < size; ++k) block[k] *= signed_unit[kRandomSigns >> k & 1];
  std::size_t span = 1;
  for (; 4 * span <= size; span *= 4) {
    for (Across* at = block; at < block + size; at += 4 * span) {
      butterflies(at->data(), at[span].data(), at[2 * span].data(), at[3 * span].data(),
                  span * kPanelLines);
    }
  }
  for (std::size_t k = 0; span < size && k < span; ++k) {
    const Across difference = block[k] - block[k + span];
    block[k] += block[k + span];
    block[k + span] = difference;
  }
}

}  // namespace

Across read_panel(MatrixView<const float> lines, std::size_t first, Across* panel) {
  const std::uint32_t count = std::min<std::size_t>(kPanelLines, lines.rows - first);
  if (count < kPanelLines) std::fill_n(panel, lines.cols, Across::Zero());
  copy_matrix(lines.block(first, 0, count, lines.cols),
              {panel->data(), count, lines.cols, 1, kPanelLines});
  Across peaks = Across::Constant(kSmallestDivisor);
  for (std::uint32_t k = 0; k < lines.cols; ++k) peaks = peaks.max(panel[k].abs());
  peaks = peaks.min(kLargestDivisor);
  const Across factors = peaks.inverse();
  for (std::uint32_t k = 0; k < lines.cols; ++k) panel[k] *= factors;
  return peaks;
}

void write_panel(const Across* panel, std::size_t first, MatrixView<float> lines) {
  copy_matrix(column_major(panel->data(), kPanelLines, lines.cols),
              lines.block(first, 0, kPanelLines, lines.cols));
}

void rotate_panel(Across* panel, std::uint32_t inner) {
  std::uint32_t size = kLongestRotation;
  while (size > inner) size /= 2;
  // The last block may overlap the one before it, which keeps the whole orthogonal.
  for (std::uint32_t first = 0; first < inner; first += size) {
    rotate_block(panel + std::min(first, inner - size), size);
  }
}

void fit_panel(Across* panel, std::uint32_t inner, std::uint32_t length, float rms, float* divisors,
               std::size_t stride, std::uint32_t lines) {
  const float per_square = 1 / (rms * rms * length);
  for (std::uint32_t first = 0; first < inner; first += length, divisors += stride) {
    const std::uint32_t end = std::min(inner, first + length);
    Across largest = Across::Zero();
    Across sum = Across::Zero();
    for (std::uint32_t k = first; k < end; ++k) {
      const Across square = panel[k].square();
      largest = largest.max(square);
      sum += square;
    }
    const Across divisor = largest.max(sum * per_square).sqrt();
    const Across factors = divisor.max(kSmallestDivisor).inverse();
    for (std::uint32_t k = first; k < end; ++k) panel[k] *= factors;
    std::copy_n(divisor.data(), lines, divisors);
  }
}

}  // namespace zen2::firmware
