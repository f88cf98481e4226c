#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace zen2::platforms {

// A number with an optional SI prefix and unit: "50e9", "50G", "50 Gbaud", "1 µs", "64 KiB",
// "5%" or "inf". Nothing if the text is no number or has another unit.
std::optional<double> parse_quantity(std::string_view text, std::string_view unit);

// The shortest text that reads back as the same number, with an exponent in steps of three.
std::string exact_text(double value);

}  // namespace zen2::platforms
