#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "zen2/testbenches/io/input_file.h"

namespace zen2::io {

inline constexpr std::size_t kMaxMeasurements = 10'000'000;
inline constexpr std::size_t kMaxChannels = 512;
inline constexpr std::size_t kLeastRowsOfChannel = 32;

// What a chip should have given and what it gave, row by row in the file's order.
struct Measurements {
  std::string name;
  std::vector<double> expected, observed;
  std::vector<std::uint16_t> channel;
  // By their numbers if all end in one, or else as they first appear. A table with no channels
  // has one, whose name is empty.
  std::vector<std::string> channel_names;
  std::vector<std::string> notes;  // on what was skipped or assumed

  std::size_t rows() const { return expected.size(); }
};

// `headings` names the expected, the observed and perhaps the channel's column. Without it they
// are found by their usual headings, or by their places if there is no header. Throws InputError.
Measurements read_measurements(InputFile file, const std::vector<std::string>& headings = {});

}  // namespace zen2::io
