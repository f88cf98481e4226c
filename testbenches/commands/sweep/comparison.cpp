#include "zen2/testbenches/commands/sweep/comparison.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/bench/uses.h"
#include "zen2/testbenches/commands/sweep/options.h"
#include "zen2/testbenches/report/format.h"
#include "zen2/testbenches/sweep/backends.h"

namespace zen2::sweep {
namespace {

constexpr std::size_t kMostSideBySide = 12, kMostLayerTables = 3;
constexpr std::pair<const char*, const char*> kRatios[] = {
    {"time_ratio", "time_s"}, {"energy_ratio", "system_energy_j"}, {"area_ratio", "area_mm2"}};

std::string ratio_text(double ratio) {
  return std::isfinite(ratio) ? report::significant(ratio, 3) + "×" : "n/a";
}

// A run that counts no samples is one.
double samples_of(const cli::Json& record) {
  const double samples = number_in(record, "samples");
  return samples > 0 ? samples : 1;
}

struct Entry {
  std::string name;
  const cli::Json *record, *baseline;
};

report::Table side_by_side(const std::vector<Entry>& entries, const std::string& precision_key,
                           const std::string& baseline) {
  report::Table table{
      "Against " + baseline,
      {"", "time", "", "energy", "", "area", ""},
      {},
      "Time and energy are for one sample, where the run has samples. A ratio below 1 wins."};
  std::vector<std::string> qualities = {precision_key};
  if (precision_key != kErrorKey) qualities.emplace_back(kErrorKey);
  const auto unknown = [&](const std::string& key) {
    return std::isnan(number_in(*entries.back().record, key));
  };
  qualities.erase(std::remove_if(qualities.begin(), qualities.end(), unknown), qualities.end());
  table.columns.insert(table.columns.end(), qualities.begin(), qualities.end());
  for (const auto& [name, record, base] : entries) {
    const auto ratio = [own = record, other = base](const char* key) {
      return ratio_text(number_in(*own, key) / number_in(*other, key));
    };
    table.rows.push_back(
        {name, report::si(number_in(*record, "time_s") / samples_of(*record), "s"), ratio("time_s"),
         report::si(number_in(*record, "system_energy_j") / samples_of(*record), "J"),
         ratio("system_energy_j"), report::significant(number_in(*record, "area_mm2")) + " mm²",
         ratio("area_mm2")});
    for (const std::string& key : qualities)
      table.rows.back().push_back(report::significant(number_in(*record, key)));
  }
  return table;
}

report::Breakdown energy_by_part(const std::vector<Entry>& entries) {
  report::Breakdown chart{"Energy by part", {"Energy", "J"}};
  for (const Entry& entry : entries) chart.bars.push_back({entry.name});
  for (const bench::Use& use : bench::kEnergyUses) {
    std::vector<double> parts;
    bool shows = false;
    for (const Entry& entry : entries) {
      const cli::Json part = (*entry.record)["counters"]
                                 .value("energy_parts_j", cli::Json::object())
                                 .value(use.key, cli::Json());
      const double energy_j = part.is_number() ? part.get<double>() : 0;
      parts.push_back(energy_j / samples_of(*entry.record));
      shows = shows || energy_j > 1e-3 * number_in(*entry.record, "system_energy_j");
    }
    if (!shows) continue;
    chart.parts.emplace_back(use.label);
    for (std::size_t i = 0; i < parts.size(); ++i) chart.bars[i].values.push_back(parts[i]);
  }
  return chart;
}

// A record that an earlier zen2sim stored has no layers.
std::map<std::string, std::pair<double, double>> layers_of(const cli::Json& record,
                                                           std::vector<std::string>& order) {
  std::map<std::string, std::pair<double, double>> layers;
  for (const cli::Json& layer : record.value("layers", cli::Json::array())) {
    if (!layer.is_array() || layer.size() != 3 || !layer[0].is_string() || !layer[1].is_number() ||
        !layer[2].is_number())
      continue;
    auto [entry, added] = layers.try_emplace(layer[0]);
    if (added) order.push_back(layer[0]);
    entry->second.first += layer[1].get<double>();
    entry->second.second += layer[2].get<double>();
  }
  return layers;
}

report::Table by_layer(const Entry& entry, const std::string& baseline) {
  report::Table table{fmt::format("By layer: {} against {}", entry.name, baseline),
                      {"layer", "time", "faster", "energy", "more frugal"}};
  std::vector<std::string> order, others;
  const auto own = layers_of(*entry.record, order), base = layers_of(*entry.baseline, others);
  const auto winner = [&](double ratio) {
    return ratio < 1 ? entry.name : ratio > 1 ? baseline : "";
  };
  int faster = 0, more_frugal = 0;
  for (const std::string& name : order) {
    if (base.count(name) == 0) continue;
    const double time = own.at(name).first / base.at(name).first,
                 energy = own.at(name).second / base.at(name).second;
    table.rows.push_back(
        {name, ratio_text(time), winner(time), ratio_text(energy), winner(energy)});
    faster += time < 1 ? 1 : 0;
    more_frugal += energy < 1 ? 1 : 0;
  }
  table.note =
      fmt::format("Of {} layers with products, it is faster in {} and takes less energy in {}.",
                  table.rows.size(), faster, more_frugal);
  return table;
}

}  // namespace

Comparison::Comparison(const cli::Session& session, const Grid& grid, std::size_t jobs)
    : grid_(grid), name_(session.arguments.text("baseline")) {
  if (!name_.empty()) {
    baselines_ = baseline_grid(session, grid, name_);
    records_ = run_baselines(session, baselines_, jobs);
    return;
  }
  for (const Dimension& dimension : grid.dimensions) {
    if (dimension.key != "platform" || dimension.values.size() < 2) continue;
    name_ = dimension.values.back();
    among_points_ = true;
  }
}

const cli::Json& Comparison::baseline_of(std::size_t point) const {
  return records_[grid_.counterpart(point, among_points_ ? grid_ : baselines_, "platform")];
}

void Comparison::add_ratios(std::vector<cli::Json>& records) {
  if (among_points_) records_ = records;
  for (std::size_t point = 0; point < records.size() && !name_.empty(); ++point) {
    for (const auto& [name, key] : kRatios) {
      const double ratio = number_in(records[point], key) / number_in(baseline_of(point), key);
      records[point]["results"][name] = std::isfinite(ratio) ? cli::Json(ratio) : cli::Json();
    }
  }
}

std::vector<report::Block> Comparison::blocks(const Results& results) const {
  if (name_.empty() || grid_.size() > kMostSideBySide) return {};
  std::vector<Entry> entries;
  std::vector<report::Block> tables;
  for (std::size_t point = 0; point < grid_.size(); ++point) {
    if (!results.ok(point)) continue;
    entries.push_back({grid_.short_label(point), &results.record(point), &baseline_of(point)});
    if (among_points_ && grid_.counterpart(point, grid_, "platform") == point) continue;
    if (const report::Table table = by_layer(entries.back(), name_); !table.rows.empty())
      tables.emplace_back(table);
  }
  for (std::size_t i = 0; i < records_.size() && !among_points_; ++i) {
    entries.push_back({name_ + (records_.size() > 1 ? ", " + baselines_.short_label(i) : ""),
                       &records_[i], &records_[i]});
  }
  if (entries.empty()) return {};
  std::vector<report::Block> blocks = {side_by_side(entries, results.precision_key(), name_),
                                       energy_by_part(entries)};
  if (tables.size() <= kMostLayerTables) blocks.insert(blocks.end(), tables.begin(), tables.end());
  return blocks;
}

}  // namespace zen2::sweep
