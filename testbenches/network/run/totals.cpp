#include "zen2/testbenches/network/run/totals.h"

#include <map>

namespace zen2::network {

void Totals::add(const std::vector<Row>& rows) {
  std::map<std::string, std::size_t> places;
  for (const Row& row : layers) places.emplace(row.layer.name, places.size());
  for (const Row& row : rows) {
    const auto [place, added] = places.emplace(row.layer.name, layers.size());
    if (added) layers.push_back({row.layer, row.place, {}});
    layers[place->second].tally += row.tally;
  }
}

platforms::Counters Totals::counters() const {
  platforms::Counters all;
  for (const Row& row : layers) all += row.tally.counters;
  return all;
}

double Totals::core_mac_share() const {
  double on_core = 0, all = 0;
  for (const Row& row : layers) {
    all += row.tally.macs + row.tally.direction_macs;
    on_core += row.place.unit == Place::kCore ? row.tally.macs : 0;
  }
  return all > 0 ? on_core / all : 0;
}

}  // namespace zen2::network
