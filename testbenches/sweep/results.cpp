#include "zen2/testbenches/sweep/results.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "zen2/testbenches/cli/accounts.h"
#include "zen2/testbenches/io/table/csv.h"
#include "zen2/testbenches/sweep/journal.h"

namespace zen2::sweep {
namespace {

cli::Json typed(const std::string& value) {
  const cli::Json number = cli::Json::parse(value, nullptr, false);
  return number.is_number() ? number : cli::Json(value);
}

void add_cell(io::CsvLine& line, const cli::Json& value) {
  if (value.is_number_unsigned()) {
    line.integer(value);
  } else if (value.is_number()) {
    line.number(value);
  } else {
    line.text(value.is_string() ? value.get<std::string>() : value.is_null() ? "" : value.dump());
  }
}

}  // namespace

Results::Results(const Grid& grid, std::vector<cli::Json> records)
    : grid_(grid), records_(std::move(records)) {
  const cli::Json counters = bench::counters_json({});
  for (const auto& entry : counters.items()) {
    if (counter_keys_.size() < bench::kFixedCounters) counter_keys_.push_back(entry.key());
  }
  std::vector<std::string> taken = counter_keys_;
  for (const Dimension& dimension : grid.dimensions) taken.push_back(dimension.key);
  for (const cli::Json& record : records_) {
    for (const auto& entry : record["results"].items()) {
      if (std::find(taken.begin(), taken.end(), entry.key()) != taken.end()) continue;
      taken.push_back(entry.key());
      result_keys_.push_back(entry.key());
    }
  }
  for (const char* key : {"mac_enob", "product_enob", "accuracy", "embedding_similarity", kErrorKey,
                          "cosine", "estimated_mac_enob"}) {
    for (std::size_t point = 0; point < records_.size() && precision_key_.empty(); ++point) {
      if (!std::isnan(number(point, key))) precision_key_ = key;
    }
    if (precision_key_ == kErrorKey && count_lacking(kErrorKey) > 0) precision_key_.clear();
  }
  find_front();
}

double number_in(const cli::Json& record, const std::string& key) {
  for (const char* group : {"counters", "results"}) {
    const cli::Json value = record[group].value(key, cli::Json());
    if (value.is_number()) return value;
  }
  return NAN;
}

std::size_t Results::count_lacking(const std::string& key) const {
  std::size_t count = 0;
  for (std::size_t point = 0; point < records_.size(); ++point) {
    const cli::Json& record = records_[point];
    count +=
        ok(point) && !record["counters"].contains(key) && !record["results"].contains(key) ? 1 : 0;
  }
  return count;
}

void Results::find_front() {
  using Merits = std::array<double, 3>;
  std::vector<std::pair<Merits, std::size_t>> points;
  for (std::size_t point = 0; point < records_.size(); ++point) {
    Merits merits{(precision_key_ == kErrorKey ? -1 : 1) * number(point, precision_key_),
                  number(point, "useful_tops"), number(point, "system_tops_per_watt")};
    // As float32, so that the last digits of a double decide nothing.
    for (double& merit : merits) merit = std::isnan(merit) ? -HUGE_VAL : static_cast<float>(merit);
    if (ok(point)) points.emplace_back(merits, point);
  }
  // In this order a point can be beaten only by one that is on the front already.
  std::sort(points.rbegin(), points.rend());
  front_.assign(records_.size(), false);
  std::vector<Merits> front;
  for (const auto& entry : points) {
    const Merits& own = entry.first;
    const auto beats = [&](const Merits& other) {
      return other != own && other[1] >= own[1] && other[2] >= own[2];
    };
    if (std::any_of(front.begin(), front.end(), beats)) continue;
    if (front.empty() || front.back() != own) front.push_back(own);
    front_[entry.second] = true;
  }
}

cli::Json Results::json() const {
  cli::Json rows = cli::Json::array();
  for (std::size_t point = 0; point < records_.size(); ++point) {
    const cli::Json& record = records_[point];
    cli::Json row;
    for (std::size_t i = 0; i < grid_.dimensions.size(); ++i)
      row[grid_.dimensions[i].key] = typed(grid_.value(i, point));
    for (const std::string& key : counter_keys_)
      row.emplace(key, record["counters"].value(key, cli::Json()));
    for (const std::string& key : result_keys_)
      row[key] = record["results"].value(key, cli::Json());
    row["bottleneck"] = record["counters"].value("bottleneck", cli::Json());
    row["pareto"] = front_[point] ? 1 : 0;
    row["status"] = record["status"];
    row["error"] = record["error"];
    row["sweep_format"] = kSweepFormat;
    row["area_mm2"] = record["counters"].value("area_mm2", cli::Json());
    rows.push_back(row);
  }
  return rows;
}

std::string Results::csv() const {
  const cli::Json rows = json();
  io::CsvLine header;
  for (const auto& entry : rows.front().items()) header.text(entry.key());
  std::string text = header.str();
  for (const cli::Json& row : rows) {
    io::CsvLine line;
    for (const cli::Json& value : row) add_cell(line, value);
    text += line.str();
  }
  return text;
}

}  // namespace zen2::sweep
