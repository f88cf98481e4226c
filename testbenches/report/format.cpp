#include "zen2/testbenches/report/format.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>

namespace zen2::report {
namespace {

// The power of ten of a finite value after rounding, so that 999.96 to four digits counts as 1000.
int rounded_exponent(double value, int digits) {
  const std::string text = fmt::format("{:.{}e}", value, digits - 1);
  return std::stoi(text.substr(text.find('e') + 1));
}

}  // namespace

std::string si(double value, std::string_view unit, int digits) {
  static constexpr const char* kPrefixes[] = {"a", "f", "p", "n", "µ", "m", "",
                                              "k", "M", "G", "T", "P", "E"};
  constexpr int kLowestExponent = -18;
  if (std::isnan(value)) return significant(value);
  std::string number = significant(value, digits);
  std::string suffix(unit);
  if (std::isfinite(value) && value != 0) {
    const int above_lowest = rounded_exponent(value, digits) - kLowestExponent;
    if (above_lowest >= 0 && above_lowest < 3 * static_cast<int>(std::size(kPrefixes))) {
      const double scale = std::pow(10.0, kLowestExponent + above_lowest - above_lowest % 3);
      number = fmt::format("{:.{}f}", value / scale, std::max(digits - 1 - above_lowest % 3, 0));
      suffix.insert(0, kPrefixes[above_lowest / 3]);
    }
  }
  return suffix.empty() ? number : number + ' ' + suffix;
}

std::string significant(double value, int digits) {
  if (std::isnan(value)) return "n/a";
  if (value == 0) return "0";
  if (std::isinf(value)) return fmt::format("{}", value);
  const int exponent = rounded_exponent(value, digits);
  if (exponent < -4 || exponent > 11) return fmt::format("{:.{}e}", value, digits - 1);
  if (exponent >= 3 && exponent >= digits - 1) {
    return (value < 0 ? "-" : "") + count(std::llround(std::abs(value)));
  }
  return fmt::format("{:.{}f}", value, std::max(digits - 1 - exponent, 0));
}

std::string count(std::uint64_t value) {
  std::string text = std::to_string(value);
  for (std::size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, ",");
  return text;
}

std::string percent(double fraction, int decimals) {
  return std::isnan(fraction) ? significant(fraction)
                              : fmt::format("{:.{}f}%", 100 * fraction, decimals);
}

std::string error_text(double error) {
  return std::isnan(error) ? significant(error) : significant(100 * error, 3) + "%";
}

std::string shell_command(const std::vector<std::string>& words) {
  constexpr const char* kSafe =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,:/@%";
  std::string command;
  for (const std::string& word : words) {
    if (!command.empty()) command += ' ';
    if (!word.empty() && word.find_first_not_of(kSafe) == std::string::npos) {
      command += word;
      continue;
    }
    command += '\'';
    for (const char c : word) command += c == '\'' ? std::string("'\\''") : std::string(1, c);
    command += '\'';
  }
  return command;
}

}  // namespace zen2::report
