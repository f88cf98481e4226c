#pragma once

#include <vector>

#include "zen2/testbenches/network/run/executor.h"

namespace zen2::network {

// What a run has counted and scored.
struct Totals {
  struct Row {
    CompiledLayer layer;
    Place place;
    LayerTally tally;
  };
  std::vector<Row> layers;
  Scores scores;
  bool timing_only = false;
  StatisticsSource statistics;
  Course course;  // of a stream

  // To the row of that name.
  void add(const std::vector<Row>& rows);
  platforms::Counters counters() const;
  double sample_energy_j() const { return counters().system_energy_j() / scores.samples; }
  double core_mac_share() const;
};

}  // namespace zen2::network
