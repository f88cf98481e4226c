#include "zen2/firmware/gemm/operand.h"

#include <algorithm>
#include <cmath>

#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/gemm/peaks.h"

namespace zen2::firmware {
namespace {

std::uint32_t piece_length(const Driver& driver, std::uint32_t inner, Scaling scaling) {
  return scaling == Scaling::kTile && driver.tile_columns() > 0 ? driver.tile_columns() : inner;
}

// A dense matrix that runs the same way in memory as `like`.
template <class T, class Like>
MatrixView<T> take_like(Arena& arena, MatrixView<Like> like) {
  T* data = arena.take<T>(std::size_t{like.rows} * like.cols);
  return like.col_stride == 1 ? row_major(data, like.rows, like.cols)
                              : column_major(data, like.rows, like.cols);
}

// Divides each row by its peak, since the reciprocal of a tiny peak would overflow. Rows of zeros
// stay so. Returns the sum of the squared results.
template <class T>
double divide_rows(MatrixView<const T> from, const T* peaks, T* divisors, MatrixView<float> to) {
  for (std::uint32_t row = 0; row < from.rows; ++row) {
    divisors[row] = peaks[row] > 0 ? peaks[row] : 1;
  }
  double squares = 0;
  if (from.col_stride == 1) {
    for (std::uint32_t row = 0; row < from.rows; ++row) {
      auto out = run_of(&to(row, 0), from.cols);
      out = (run_of(&from(row, 0), from.cols) / divisors[row]).template cast<float>();
      squares += out.square().sum();
    }
    return squares;
  }
  for (std::uint32_t col = 0; col < from.cols; ++col) {
    auto out = run_of(&to(0, col), from.rows);
    out = (run_of(&from(0, col), from.rows) / run_of(divisors, from.rows)).template cast<float>();
    squares += out.square().sum();
  }
  return squares;
}

template <class T>
Status scale_lines(Context& context, MatrixView<const T> lines, Scaling scaling, Operand& operand,
                   const T* inner_factors) {
  Arena& arena = context.arena;
  const std::uint32_t count = lines.rows;
  const std::uint32_t length = piece_length(context.driver, lines.cols, scaling);
  const std::size_t pieces = (lines.cols + length - 1) / length;
  const MatrixView<float> values = take_like<float>(arena, lines);
  auto* line_scales = arena.take<double>(count);
  float* tile_scales = pieces > 1 ? arena.take<float>(pieces * count) : nullptr;

  const Arena::Scope scratch(arena);
  T* peaks = arena.take<T>(count);
  T* divisors = arena.take<T>(count);
  if (inner_factors != nullptr) {
    const MatrixView<T> balanced = take_like<T>(arena, lines);
    if (arena.exhausted()) return Status::kOutOfMemory;
    for (std::uint32_t line = 0; line < count; ++line) {
      for (std::uint32_t k = 0; k < lines.cols; ++k) {
        balanced(line, k) = lines(line, k) * inner_factors[k];
      }
    }
    context.hal.charge(cost::kBalanceElement * count * lines.cols);
    lines = balanced;
  }
  if (arena.exhausted()) return Status::kOutOfMemory;

  find_row_peaks(lines, peaks);
  if (scaling == Scaling::kTensor) std::fill_n(peaks, count, run_of(peaks, count).maxCoeff());
  std::copy_n(peaks, count, line_scales);
  double squares = 0;
  for (std::size_t piece = 0; piece < pieces; ++piece) {
    const std::size_t first = piece * length;
    const std::uint32_t width = std::min<std::size_t>(length, lines.cols - first);
    const MatrixView<const T> part = lines.block(0, first, count, width);
    if (tile_scales != nullptr) {
      find_row_peaks(part, peaks);
      for (std::uint32_t line = 0; line < count; ++line) {
        tile_scales[piece * count + line] = peaks[line] > 0 ? peaks[line] / line_scales[line] : 0;
      }
    }
    squares += divide_rows(part, peaks, divisors, values.block(0, first, count, width));
  }
  context.hal.charge(scaling_instructions(context.driver, count, lines.cols, scaling) * sizeof(T) /
                     sizeof(float));
  operand = {values, line_scales, tile_scales,
             static_cast<float>(std::sqrt(squares / count / lines.cols))};
  return Status::kOk;
}

}  // namespace

Status scale_operand(Context& context, MatrixView<const float> lines, Scaling scaling,
                     Operand& operand, const float* inner_factors) {
  return scale_lines(context, lines, scaling, operand, inner_factors);
}

Status scale_operand(Context& context, MatrixView<const double> lines, Scaling scaling,
                     Operand& operand, const double* inner_factors) {
  return scale_lines(context, lines, scaling, operand, inner_factors);
}

double scaling_instructions(const Driver& driver, std::uint32_t lines, std::uint32_t inner,
                            Scaling scaling) {
  const std::uint32_t length = piece_length(driver, inner, scaling);
  const std::uint32_t pieces = (inner + length - 1) / length;
  return lines * (cost::kScaleElement * inner + cost::kScaleLine * pieces);
}

}  // namespace zen2::firmware
