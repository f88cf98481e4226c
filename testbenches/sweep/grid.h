#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "zen2/testbenches/cli/session.h"

namespace zen2::sweep {

inline constexpr std::string_view kPointMark = "{point}";

// A setting, or an option of the testbench such as seed or batch.
struct Dimension {
  std::string key;
  bool is_option = false;
  std::string unit;
  std::vector<std::string> values;

  std::string readable(const std::string& value) const;  // with its unit, as in 10 GBd
};

// Every combination of the dimensions' values. The last dimension changes fastest.
struct Grid {
  std::vector<Dimension> dimensions;
  std::vector<std::string> command;       // that every point adds its values to
  std::vector<cli::RunFile> inputs = {};  // that any point may read

  std::size_t size() const;
  std::size_t index_in(std::size_t dimension, std::size_t point) const;
  const std::string& value(std::size_t dimension, std::size_t point) const {
    return dimensions[dimension].values[index_in(dimension, point)];
  }
  // With "{point}" replaced by the point's number.
  std::vector<std::string> command_for(std::size_t point) const;
  std::string label(std::size_t point) const;
  std::string short_label(std::size_t point) const;  // for a chart, as in "size 16, 10 GBd"
  // The point of `other` that has the same values in the dimensions that both vary. In `but`
  // and in the rest it has the last value.
  std::size_t counterpart(std::size_t point, const Grid& other, const std::string& but = "") const;
};

}  // namespace zen2::sweep
