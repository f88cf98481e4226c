// Which rows and columns tiles leave out, so that no failed device is used.

#include <algorithm>

#include "zen2/firmware/calibration/calibrator.h"

namespace zen2::firmware {

Status choose_channels(Calibrator& c) {
  std::uint32_t* rows = c.context.at(c.job.rows_disabled);
  std::uint32_t* columns = c.context.at(c.job.columns_disabled);
  for (std::uint32_t lane = 0; lane < c.sheet.lanes(); ++lane) {
    for (std::uint32_t i = 0; i < c.n; ++i) {
      rows[i] |= !usable(c.context.at(c.job.rows)[lane * c.n + i].outcome);
      columns[i] |=
          !usable(c.modulator(lane, 0, i).outcome) || !usable(c.modulator(lane, 1, i).outcome);
    }
  }

  const Arena::Scope scratch(c.context.arena);
  auto* in_row = c.context.arena.take<std::uint32_t>(2 * c.n);
  if (in_row == nullptr) return Status::kOutOfMemory;
  std::uint32_t* in_column = in_row + c.n;
  Driver& driver = c.context.driver;
  // Greedily, the line with the most failed cells. A tie costs the side that has more left.
  for (;;) {
    driver.disable_channels(rows, columns);
    if (driver.tile_rows() == 0 || driver.tile_columns() == 0) return Status::kNoLight;
    std::fill_n(in_row, 2 * c.n, 0);
    for (std::uint32_t i = 0; i < c.sheet.layers * c.n * c.n; ++i) {
      const std::uint32_t row = i / c.n % c.n;
      const std::uint32_t column = i % c.n;
      if (usable(c.context.at(c.job.cells)[i].outcome) || rows[row] || columns[column]) continue;
      ++in_row[row];
      ++in_column[column];
    }
    const std::uint32_t* row = std::max_element(in_row, in_row + c.n);
    const std::uint32_t* column = std::max_element(in_column, in_column + c.n);
    if (*row == 0) return Status::kOk;
    if (*row != *column ? *row > *column : driver.tile_rows() >= driver.tile_columns()) {
      rows[row - in_row] = 1;
    } else {
      columns[column - in_column] = 1;
    }
  }
}

}  // namespace zen2::firmware
