#include <cmath>

#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/bench/uses.h"

namespace zen2::bench {
namespace {

using models::Event;
using platforms::Counters;

Json parts_json(const Use* uses, const std::vector<double>& parts) {
  Json json;
  for (std::size_t i = 0; i < parts.size(); ++i) json[uses[i].key] = parts[i];
  return json;
}

Json mapping_json(const Counters& counters) {
  Json json;
  for (const auto& [event, key] : kWalks) json[key] = counters.count(event);
  return json;
}

Json level_check_json(const models::LevelCheck& sums) {
  const std::optional<LevelErrors> errors = level_errors(sums);
  if (!errors) return nullptr;
  return {{"results", errors->results},
          {"signal_error", errors->signal},
          {"statistical_error", errors->statistical}};
}

}  // namespace

Json counters_json(const Counters& c) {
  const std::vector<double> time_s = time_parts_s(c);
  return {{"time_s", c.time_s},
          {"symbols", c.count(Event::kSymbol)},
          {"tile_loads", c.count(Event::kTileLoad)},
          {"useful_macs", c.count(Event::kUsefulMac)},
          {"physical_tops", c.physical_tops()},
          {"useful_tops", c.useful_tops()},
          {"utilization", c.utilization()},
          {"load_energy_j", c.load_energy_j()},
          {"load_power_w", c.load_power_w()},
          {"load_tops_per_watt", c.load_tops_per_watt()},
          {"system_energy_j", c.system_energy_j()},
          {"system_tops_per_watt", c.system_tops_per_watt()},
          {"system_modelled", has_electronics(c)},
          {"full_cycle_weight_energy_j", c.activity.full_cycle_energy_j},
          {"clipped_readouts", c.count(Event::kClipped)},
          {"memory_bytes", c.count(Event::kMemoryByte)},
          {"buffer_bytes", c.count(Event::kBufferByte)},
          {"vector_operations", c.count(Event::kVectorOperation)},
          {"instructions", std::llround(c.instructions)},
          {"bottleneck", c.time_s > 0 ? kTimeUses[largest(time_s)].key : "none"},
          {"time_parts_s", parts_json(kTimeUses, time_s)},
          {"energy_parts_j", parts_json(kEnergyUses, energy_parts_j(c))},
          {"area_mm2", c.area_mm2},
          {"photonic_area_mm2", c.photonic_area_mm2},
          {"mapping", mapping_json(c)},
          {"level_check", level_check_json(c.activity.level_check)}};
}

Json platform_json(const platforms::PlatformConfig& config) {
  Json platform;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    platforms::SettingValue value = setting.get(config);
    // JSON has no infinity.
    if (const auto* real = std::get_if<double>(&value); real != nullptr && std::isinf(*real)) {
      value = platforms::to_text(value);
    }
    std::visit([&](const auto& plain) { platform[setting.key] = plain; }, value);
  }
  return platform;
}

Json items_json(const std::vector<Item>& items) {
  Json list = Json::array();
  for (const auto& [name, c] : items) {
    list.push_back({{"name", name},
                    {"time_s", c.time_s},
                    {"symbols", c.count(Event::kSymbol)},
                    {"tile_loads", c.count(Event::kTileLoad)},
                    {"useful_macs", c.count(Event::kUsefulMac)},
                    {"utilization", c.utilization()},
                    {"load_energy_j", c.load_energy_j()},
                    {"system_energy_j", c.system_energy_j()},
                    {"instructions", std::llround(c.instructions)},
                    {"mapping", mapping_json(c)}});
  }
  return list;
}

std::string to_line(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace zen2::bench
