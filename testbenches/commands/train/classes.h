#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/cli/arguments.h"
#include "zen2/testbenches/io/table/dataset.h"

namespace zen2::commands::train {

// "1" and "1.0" are one class.
std::string class_name(const io::Dataset& data, std::size_t row);

// In order; none for regression. Warns of labels that look like slips.
std::vector<std::string> find_classes(const io::Dataset& data, const cli::Arguments& arguments);

}  // namespace zen2::commands::train
