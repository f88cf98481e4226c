#include "zen2/platforms/settings/quantity.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <utility>

namespace zen2::platforms {
namespace {

constexpr std::pair<std::string_view, int> kPrefixes[] = {
    {"", 0},   {"a", -18}, {"f", -15}, {"p", -12}, {"n", -9}, {"u", -6}, {"µ", -6}, {"μ", -6},
    {"m", -3}, {"k", 3},   {"K", 3},   {"M", 6},   {"G", 9},  {"T", 12}, {"P", 15}};
constexpr std::pair<std::string_view, int> kBinaryPrefixes[] = {{"Ki", 10}, {"Mi", 20}, {"Gi", 30}};

// A unit and another way to write it.
constexpr std::pair<std::string_view, std::string_view> kSpellings[] = {
    {"baud", "Bd"},  {"baud", "Baud"}, {"baud", "Hz"}, {"baud", "S/s"},         {"ohm", "Ω"},
    {"ohm", "ohms"}, {"ohm", "Ohm"},   {"/s", "Hz"},   {"A/√Hz", "A/sqrt(Hz)"}, {"bits", "bit"},
    {"B", "bytes"},  {"s", "sec"}};

std::string_view without_blanks(std::string_view text) {
  // Typeset quantities have a non-breaking space before the unit.
  for (const std::string_view space : {"\u00A0", "\u202F"}) {
    if (text.substr(0, space.size()) == space) text.remove_prefix(space.size());
  }
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \t")));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

bool names_unit(std::string_view text, std::string_view unit) {
  return text.empty() || text == unit ||
         std::count(std::begin(kSpellings), std::end(kSpellings), std::pair{unit, text}) > 0;
}

// The digits of `value` and the power of ten of the first.
std::pair<std::string, int> scientific(double value) {
  char text[32];
  const std::string_view all(
      text, std::to_chars(text, std::end(text), value, std::chars_format::scientific).ptr - text);
  const std::size_t e = all.find('e');
  return {std::string(all.substr(0, e)), std::stoi(std::string(all.substr(e + 1)))};
}

// Moves the decimal point in the text, so that "41.154 fF" is exactly 41.154e-15.
double times_power_of_ten(double value, int exponent) {
  if (!std::isfinite(value)) return value;
  const auto [digits, own] = scientific(value);
  return std::strtod(fmt::format("{}e{}", digits, own + exponent).c_str(), nullptr);
}

}  // namespace

std::optional<double> parse_quantity(std::string_view text, std::string_view unit) {
  text = without_blanks(text);
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || std::isnan(value)) return std::nullopt;
  const std::string_view suffix = without_blanks(text.substr(end - text.data()));

  if (suffix == "%" && unit.empty()) return times_power_of_ten(value, -2);
  if (suffix == "d" && unit == "s") return value * 86400;
  if (suffix == "h" && unit == "s") return value * 3600;
  if (suffix == "min" && unit == "s") return value * 60;
  const auto follows = [&](std::string_view prefix) {
    return suffix.substr(0, prefix.size()) == prefix &&
           names_unit(suffix.substr(prefix.size()), unit);
  };
  for (const auto& [prefix, exponent] : kPrefixes) {
    if (follows(prefix)) return times_power_of_ten(value, exponent);
  }
  for (const auto& [prefix, exponent] : kBinaryPrefixes) {
    if (unit.substr(0, 1) == "B" && follows(prefix)) return std::ldexp(value, exponent);
  }
  return std::nullopt;
}

std::string exact_text(double value) {
  const double size = std::abs(value);
  if (!std::isfinite(value) || value == 0 || (size >= 1e-3 && size < 1e6)) {
    return fmt::format("{}", value);
  }
  const int exponent = static_cast<int>(std::floor(scientific(value).second / 3.0)) * 3;
  std::string text = fmt::format("{}e{}", times_power_of_ten(value, -exponent), exponent);
  return std::strtod(text.c_str(), nullptr) == value ? text : fmt::format("{:.16e}", value);
}

}  // namespace zen2::platforms
