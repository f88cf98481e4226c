#include "zen2/testbenches/bench/accounts.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/platforms/area.h"
#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/bench/uses.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::bench {
namespace {

using models::Event;
using models::Part;
using platforms::Counters;
using report::si;

report::Table parts_table(const char* title, const Use* uses, const std::vector<double>& parts,
                          double total, const char* unit) {
  report::Table table{title};
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (parts[i] <= 1e-9 * total) continue;
    table.rows.push_back({uses[i].label, si(parts[i], unit), report::percent(parts[i] / total)});
  }
  return table;
}

// Of more than a page of items, the costliest.
report::Breakdown parts_chart(const std::string& title, report::Axis axis, const Use* uses,
                              std::vector<double> (*parts_of)(const Counters&),
                              std::vector<Item> items) {
  constexpr std::size_t kMostBars = 24;
  report::Breakdown chart{title, std::move(axis)};
  if (items.size() > kMostBars) {
    std::stable_sort(items.begin(), items.end(), [](const Item& a, const Item& b) {
      return a.counters.time_s > b.counters.time_s;
    });
    items.resize(kMostBars);
    chart.caption = fmt::format("The {} that take longest.", kMostBars);
  }
  Counters all;
  for (const Item& item : items) {
    all += item.counters;
    chart.bars.push_back({item.name});
  }
  const std::vector<double> totals = parts_of(all);
  for (std::size_t part = 0; part < totals.size(); ++part) {
    if (totals[part] <= 1e-4 * totals[largest(totals)]) continue;
    chart.parts.emplace_back(uses[part].label);
    for (std::size_t i = 0; i < items.size(); ++i) {
      chart.bars[i].values.push_back(parts_of(items[i].counters)[part]);
    }
  }
  return chart;
}

void add_charts(std::vector<report::Block>& blocks, const std::string& suffix,
                const std::vector<Item>& items) {
  blocks.emplace_back(parts_chart("Time" + suffix, {"Time", "s"},
                                  time_uses(items.empty() || items[0].counters.photonic).data(),
                                  time_parts_s, items));
  blocks.emplace_back(
      parts_chart("Energy" + suffix, {"Energy", "J"}, kEnergyUses, energy_parts_j, items));
}

constexpr std::pair<Event, const char*> kWalks[] = {{Event::kWalk, "walks"},
                                                    {Event::kExchangedWalk, "inputs_in_cells"},
                                                    {Event::kSpreadWalk, "rows_over_cores"},
                                                    {Event::kInnerFirstWalk, "inner_first"},
                                                    {Event::kResidentWalk, "in_buffer"},
                                                    {Event::kLaterWalk, "further_blocks"}};

report::Table area_table(const platforms::PlatformConfig& config) {
  const double total = platforms::area_mm2(config),
               photonics = platforms::photonic_area_mm2(config);
  report::Table table{"Where the area goes"};
  for (const platforms::PartArea& part : platforms::part_areas(config)) {
    if (part.mm2 > 0)
      table.rows.push_back(
          {part.name, report::significant(part.mm2) + " mm²", report::percent(part.mm2 / total)});
  }
  if (photonics == 0) return table;
  table.note = fmt::format("The photonics take {:.1f} reticles, or {} of a 4-inch wafer.",
                           photonics / platforms::kReticleMm2,
                           report::percent(photonics / platforms::kWaferMm2, 0));
  return table;
}

// How the products differ from the paper's schedule; "" if they do not.
std::string mapping_text(const Counters& counters) {
  std::string text;
  for (const auto& [event, key] : kWalks) {
    const std::uint64_t count = counters.count(event), all = counters.count(Event::kWalk);
    if (event == Event::kWalk || count == 0) continue;
    std::string words = key;
    std::replace(words.begin(), words.end(), '_', ' ');
    if (event == Event::kLaterWalk) {
      words = fmt::format("{:.3g} blocks", 1.0 * all / (all - count));
    } else if (count < all) {
      words += " (" + report::percent(1.0 * count / all, 0) + ")";
    }
    text += (text.empty() ? "" : ", ") + words;
  }
  return text;
}

report::Table counters_table(const Counters& c) {
  const auto figure = [](double value, const char* unit) {
    return report::significant(value) + " " + unit;
  };
  report::Table table{"Counters"};
  table.rows = {
      {"time", si(c.time_s, "s"), report::percent(c.utilization()) + " of it streaming"},
      {"symbols", report::count(c.count(Event::kSymbol)), ""},
      {"tile loads", report::count(c.count(Event::kTileLoad)), ""},
      {"useful MACs", report::count(c.count(Event::kUsefulMac)), "signed, without padding"},
      {"physical throughput", figure(c.physical_tops(), "TOPS"), "the paper's count: 4N² a symbol"},
      {"useful throughput", figure(c.useful_tops(), "TOPS"), "2 operations a useful MAC"},
      {"load power", si(c.load_power_w(), "W"),
       c.thermo_optic ? "the paper's boundary: heaters alone"
                      : "the paper's boundary: terminations and electrodes alone"},
      {"load efficiency", figure(c.load_tops_per_watt(), "TOPS/W"), "physical, at that boundary"}};
  if (!c.photonic) {
    const auto of_the_paper = [](const auto& row) {
      return row[0].rfind("load ", 0) == 0 || row[0].rfind("physical", 0) == 0;
    };
    table.rows.erase(std::remove_if(table.rows.begin(), table.rows.end(), of_the_paper),
                     table.rows.end());
  } else if (!c.thermo_optic) {
    table.rows.push_back({"weight energy", si(c.energy_j(Part::kWeightElectrodes), "J"),
                          si(c.activity.full_cycle_energy_j, "J") + " as full cycles (S55)"});
  }
  if (has_electronics(c)) {
    table.rows.push_back(
        {"system power", si(c.system_power_w(), "W"), si(c.system_energy_j(), "J") + " in all"});
    table.rows.push_back({"system efficiency", figure(c.system_tops_per_watt(), "TOPS/W"),
                          "useful, over every modelled part"});
  } else {
    table.note =
        "This platform gives lasers, converters and memory no energy, so it has no system "
        "figure. --platform system has one.";
  }
  if (!mapping_text(c).empty()) table.rows.push_back({"mapping", "", mapping_text(c)});
  if (c.count(Event::kClipped) > 0) {
    table.rows.push_back({"clipped readouts", report::count(c.count(Event::kClipped)),
                          "of " + report::count(c.count(Event::kReadout))});
  }
  if (const std::optional<LevelErrors> errors = level_errors(c.activity.level_check)) {
    table.rows.push_back(
        {"statistical level's error", report::error_text(errors->statistical),
         fmt::format("{} at the signal level, on {} results", report::error_text(errors->signal),
                     report::count(errors->results))});
  }
  return table;
}

}  // namespace

std::vector<report::Block> account_blocks(const Counters& counters,
                                          const platforms::PlatformConfig& config) {
  const std::vector<double> time_s = time_parts_s(counters);
  const std::vector<double> energy_j = energy_parts_j(counters);
  const double total_j = counters.system_energy_j();
  const std::vector<Use> uses = time_uses(counters.photonic);
  std::vector<report::Block> blocks = {
      counters_table(counters),
      parts_table("Where the time went", uses.data(), time_s, counters.time_s, "s")};
  const Use& slowest = uses[largest(time_s)];
  std::string verdict =
      fmt::format("{1} of the time goes to {0}. {2}", slowest.label,
                  report::percent(time_s[largest(time_s)] / counters.time_s), slowest.remedy);
  if (total_j > 0) {
    blocks.emplace_back(parts_table("Where the energy went", kEnergyUses, energy_j, total_j, "J"));
    verdict += fmt::format(" The largest share of the energy, {}, goes to the {}.",
                           report::percent(energy_j[largest(energy_j)] / total_j),
                           kEnergyUses[largest(energy_j)].label);
  }
  if (has_electronics(counters)) blocks.emplace_back(area_table(config));
  add_charts(blocks, "", {{config.name, counters}});
  blocks.emplace_back(report::Paragraph{verdict, "Bottleneck"});
  return blocks;
}

std::vector<Item> phase_items(const platforms::Run& run, const std::vector<std::string>& names) {
  std::vector<Item> items;
  for (const auto& [phase, counters] : run.phases) {
    if (counters.time_s == 0 && counters.instructions == 0) continue;
    const bool named = static_cast<std::size_t>(phase) < names.size();
    items.push_back({named ? names[phase] : fmt::format("phase {}", phase), counters});
  }
  return items;
}

void add_mapping_column(report::Table& table, const std::vector<Item>& items) {
  if (std::all_of(items.begin(), items.end(),
                  [](const Item& item) { return mapping_text(item.counters).empty(); }))
    return;
  table.columns.emplace_back("mapping");
  for (std::size_t i = 0; i < items.size(); ++i)
    table.rows[i].push_back(mapping_text(items[i].counters));
}

std::vector<report::Block> item_blocks(const std::string& kind, const std::vector<Item>& items) {
  const bool system = std::any_of(items.begin(), items.end(),
                                  [](const Item& item) { return has_electronics(item.counters); });
  report::Table table{"By " + kind,
                      {kind, "time", "useful MACs", "tile loads",
                       system ? "system energy" : "load energy", "instructions"}};
  for (const auto& [name, c] : items) {
    table.rows.push_back({name, si(c.time_s, "s"), report::count(c.count(Event::kUsefulMac)),
                          report::count(c.count(Event::kTileLoad)),
                          si(system ? c.system_energy_j() : c.load_energy_j(), "J"),
                          report::count(std::llround(c.instructions))});
  }
  add_mapping_column(table, items);
  std::vector<report::Block> blocks = {table};
  add_charts(blocks, " by " + kind, items);
  return blocks;
}

}  // namespace zen2::bench
