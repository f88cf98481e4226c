#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

// Values as people read them. NaN comes out as "n/a".
namespace zen2::report {

// With an SI prefix: si(9.168e-11, "J") is "91.68 pJ".
std::string si(double value, std::string_view unit, int digits = 4);

// To significant digits, with an exponent only at the extremes: "47.66", "0.05880", "12,346".
std::string significant(double value, int digits = 4);

// count(2000000) is "2,000,000".
std::string count(std::uint64_t value);

// percent(0.94) is "94.0%".
std::string percent(double fraction, int decimals = 1);

// A relative error, in percent to three digits: error_text(0.0123) is "1.23%".
std::string error_text(double error);

// The words joined by spaces, each quoted where a POSIX shell needs it.
std::string shell_command(const std::vector<std::string>& words);

}  // namespace zen2::report
