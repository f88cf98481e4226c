#include "zen2/testbenches/network/run/placement.h"

#include <fmt/format.h>
#include <fnmatch.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "zen2/firmware/driver/conditioning.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/text/json_value.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::network {
namespace {

bool selects(const std::string& pattern, const CompiledLayer& layer) {
  for (const std::string& name :
       {layer.name, layer.node, layer.weights,
        layer.weights.substr(0, layer.weights.rfind(".weight")), layer.op}) {
    if (!name.empty() && (pattern == name || fnmatch(pattern.c_str(), name.c_str(), 0) == 0))
      return true;
  }
  return false;
}

}  // namespace

Place Placement::of(const CompiledLayer& layer) const {
  auto entry = layers.find(layer.name);
  if (entry == layers.end()) entry = layers.find(layer.node);
  if (others.unit == Place::kHost && entry == layers.end()) return others;
  const bool kept_off =
      std::any_of(cpu_patterns.begin(), cpu_patterns.end(),
                  [&](const std::string& pattern) { return selects(pattern, layer); });
  if (layer.macs == 0 || kept_off) return {Place::kCpu};
  return entry != layers.end() ? entry->second : others;
}

void Placement::check(const Program& program) const {
  std::vector<std::string> names;
  for (const CompiledLayer& layer : program.layers) {
    if (layer.macs > 0) names.insert(names.end(), {layer.name, layer.node});
  }
  const auto miss = [&](const std::string& where, const std::string& word) {
    const std::string nearest = platforms::nearest_word(word, names);
    refuse(fmt::format("{}: {} names no layer of the model; {}", where, io::excerpt(word),
                       nearest.empty() ? "a run with --timing-only lists them"
                                       : "did you mean " + io::excerpt(nearest) + "?"));
  };
  for (const std::string& pattern : cpu_patterns) {
    const auto selects_any = [&](const std::vector<CompiledLayer>& among) {
      return std::any_of(among.begin(), among.end(),
                         [&](const CompiledLayer& layer) { return selects(pattern, layer); });
    };
    if (!selects_any(program.layers) && !selects_any(program.vanished_layers))
      miss("--cpu-layers", pattern);
  }
  for (const auto& [name, place] : layers) {
    if (std::count(names.begin(), names.end(), name) == 0) miss(source, name);
  }
}

Placement read_placement(const std::string& path) {
  const io::JsonValue file = io::JsonValue::read(path);
  if (file["format"].whole_number(1, 1'000'000) > kPlacementFormat) {
    file["format"].fail("is newer than this zen2sim reads");
  }
  if (!file["layers"].is_object())
    file["layers"].fail("must be an object, with an entry for each layer's name");
  Placement placement;
  placement.source = path;
  for (const io::JsonValue& entry : file["layers"].members()) {
    const std::string unit = entry["place"].text();
    if (unit != "core" && unit != "cpu") entry["place"].fail("must be core or cpu");
    Place& place = placement.layers[entry.key()] = {unit == "core" ? Place::kCore : Place::kCpu};
    for (const io::JsonValue& member : entry.members()) {
      if (member.key() == "place") continue;
      if (member.key() != "repeats") member.fail("is unknown; a layer has place and repeats");
      place.repeats = member.whole_number(1, firmware::Conditioning::kMostRepeats);
    }
  }
  return placement;
}

void write_placement(const std::string& path, const Placement& placement) {
  nlohmann::ordered_json layers = nlohmann::ordered_json::object();
  for (const auto& [name, place] : placement.layers) {
    layers[name]["place"] = place.unit_name();
    if (place.repeats > 0) layers[name]["repeats"] = place.repeats;
  }
  const nlohmann::ordered_json file = {{"format", kPlacementFormat}, {"layers", layers}};
  io::write_file(path, file.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + "\n");
}

}  // namespace zen2::network
