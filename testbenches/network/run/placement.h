#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "zen2/testbenches/network/compiler/program.h"

namespace zen2::network {

// Where a layer's products run.
struct Place {
  enum Unit {
    kCore,
    kCpu,
    kHost,  // outside the simulation, exact and free: for finding what the other layers do
  };
  Unit unit = kCore;
  std::uint32_t repeats = 0;  // readouts to average; 0 leaves that to conditioning.repeats

  const char* unit_name() const { return unit == kCore ? "core" : "cpu"; }
  std::string text() const {
    return unit_name() + (unit == kCore && repeats > 1 ? " ×" + std::to_string(repeats) : "");
  }
};

struct Placement {
  // Names or shell patterns, for a layer's name, its node's, its weights' or its operator. These
  // win.
  std::vector<std::string> cpu_patterns{};
  std::map<std::string, Place> layers{};  // by a layer's name, or else its node's
  Place others{};
  std::string source{};  // the file of `layers`, for messages

  Place of(const CompiledLayer& layer) const;
  // Throws InputError for a pattern or a name that selects no layer with products.
  void check(const Program& program) const;
};

inline constexpr int kPlacementFormat = 1;

Placement read_placement(const std::string& path);
void write_placement(const std::string& path, const Placement& placement);

}  // namespace zen2::network
