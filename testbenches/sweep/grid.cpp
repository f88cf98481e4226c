#include "zen2/testbenches/sweep/grid.h"

#include <fmt/format.h>

#include <algorithm>

#include "zen2/platforms/settings/quantity.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::sweep {

std::string Dimension::readable(const std::string& value) const {
  const bool prefixed = !unit.empty() && unit[0] != 'd' && unit != "bits";
  const auto number = platforms::parse_quantity(value, "");
  return prefixed && number && std::isfinite(*number) ? report::si(*number, unit, 3) : value;
}

std::size_t Grid::size() const {
  std::size_t points = 1;
  for (const Dimension& dimension : dimensions) points *= dimension.values.size();
  return points;
}

std::size_t Grid::index_in(std::size_t dimension, std::size_t point) const {
  for (std::size_t i = dimension + 1; i < dimensions.size(); ++i)
    point /= dimensions[i].values.size();
  return point % dimensions[dimension].values.size();
}

std::vector<std::string> Grid::command_for(std::size_t point) const {
  std::vector<std::string> words = command;
  for (std::string& word : words) {
    const std::size_t mark = word.find(kPointMark);
    if (mark != std::string::npos) word.replace(mark, kPointMark.size(), std::to_string(point));
  }
  for (std::size_t i = 0; i < dimensions.size(); ++i) {
    words.push_back(fmt::format(
        "--{}{}={}", dimensions[i].is_option ? "" : "set=", dimensions[i].key, value(i, point)));
  }
  return words;
}

std::string Grid::label(std::size_t point) const {
  std::vector<std::string> parts;
  for (std::size_t i = 0; i < dimensions.size(); ++i)
    parts.push_back(dimensions[i].key + "=" + value(i, point));
  return fmt::to_string(fmt::join(parts, ", "));
}

std::string Grid::short_label(std::size_t point) const {
  std::vector<std::string> parts;
  for (std::size_t i = 0; i < dimensions.size(); ++i) {
    const std::string& key = dimensions[i].key;
    const std::string text = dimensions[i].readable(value(i, point));
    const bool speaks_for_itself = key == "platform" || text != value(i, point);
    parts.push_back(speaks_for_itself ? text : key.substr(key.rfind('.') + 1) + " " + text);
  }
  return fmt::to_string(fmt::join(parts, ", "));
}

std::size_t Grid::counterpart(std::size_t point, const Grid& other, const std::string& but) const {
  std::size_t found = 0;
  for (const Dimension& dimension : other.dimensions) {
    std::size_t index = dimension.values.size() - 1;
    for (std::size_t i = 0; i < dimensions.size(); ++i) {
      if (dimensions[i].key == dimension.key && dimension.key != but) index = index_in(i, point);
    }
    found = found * dimension.values.size() + index;
  }
  return found;
}

}  // namespace zen2::sweep
