#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "zen2/platforms/counters.h"
#include "zen2/platforms/platform_config.h"
#include "zen2/testbenches/report/document.h"

// Counters as users see them.

namespace zen2::bench {

using Json = nlohmann::ordered_json;

// The twelve of the interface come first.
Json counters_json(const platforms::Counters& counters);
inline constexpr std::size_t kFixedCounters = 12;

// Every setting by its key.
Json platform_json(const platforms::PlatformConfig& config);

// The counters, where the time and the energy went, and the bottleneck, for a run that took time.
std::vector<report::Block> account_blocks(const platforms::Counters& counters,
                                          const platforms::PlatformConfig& config);

// The parts of a run, such as its phases or its layers.
struct Item {
  std::string name;
  platforms::Counters counters;
};
// The phases in which anything happened. `names` are by phase number.
std::vector<Item> phase_items(const platforms::Run& run, const std::vector<std::string>& names);
Json items_json(const std::vector<Item>& items);
// To a table with a row for each item, if any has a mapping to show.
void add_mapping_column(report::Table& table, const std::vector<Item>& items);
// A table, and charts of where each one's time and energy went.
std::vector<report::Block> item_blocks(const std::string& kind, const std::vector<Item>& items);

// One line of JSON. Bytes that are not UTF-8 become U+FFFD.
std::string to_line(const Json& json);

}  // namespace zen2::bench
