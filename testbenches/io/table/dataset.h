#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/io/input_file.h"
#include "zen2/testbenches/io/matrix.h"

namespace zen2::io {

inline constexpr std::size_t kMaxDatasetSamples = std::size_t{1} << 21;

// Labelled samples for training.
struct Dataset {
  Matrix features;                         // One row a sample; finite, at least 1 x 1.
  std::vector<std::string> feature_names;  // From the header, or else "column 3".
  std::string label_name;                  // Likewise.
  std::vector<std::string> labels;         // One a sample, as written, with accents composed.
  // The same as numbers if every label is one, otherwise empty. Tell classes apart by these where
  // there are any, since "1" and "1.0" are one class.
  std::vector<double> label_values;
  std::vector<std::size_t> lines;  // Of each sample.
  std::vector<std::string> notes;  // What was dropped or is in doubt. Show them as warnings.
};

// Reads a CSV file of numeric features and one label column, with or without a header.
// `label_column` is a name from the header or a number from 1; empty means the last column.
// `ignored` columns are given likewise, and may hold anything.
// Throws InputError with the line and column of a missing or non-numeric cell.
Dataset read_dataset(const std::string& path, const std::string& label_column = "",
                     const std::vector<std::string>& ignored = {});
Dataset read_dataset(InputFile file, const std::string& label_column = "",
                     const std::vector<std::string>& ignored = {});

}  // namespace zen2::io
