#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/io/table/dataset.h"

namespace zen2::training {

enum class LabelKind { kAuto, kClasses, kAmounts };

// "1" and "1.0" are one class.
std::string class_name(const io::Dataset& data, std::size_t row);

// In order; none for regression. Warns of labels that look like slips.
std::vector<std::string> find_classes(const io::Dataset& data, LabelKind task,
                                      const std::string& path);

}  // namespace zen2::training
