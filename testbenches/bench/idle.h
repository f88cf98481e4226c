#pragma once

#include <map>
#include <string>
#include <vector>

#include "zen2/platforms/platform_config.h"

// Settings and options that the user gave, but that can have no effect.

namespace zen2::bench {

struct Idle {
  // Keys and --options, with spaces between them. A key that ends in * stands for all that start
  // so.
  std::string names;
  std::string reason;
  // A platform file serves many kinds of run, so only some rules are held against it.
  bool even_in_files = false;

  bool covers(const std::string& name) const;
};

// Whether any result depends on the noise's seed.
bool has_noise(const platforms::PlatformConfig& config);

// The settings that others switch off in any simulation.
std::vector<Idle> switched_off(const platforms::PlatformConfig& config);

// By key, a warning for each of the user's settings that a rule covers. Making a part ideal is
// never remarked on, nor is a preset's value in a file.
std::map<std::string, std::string> idle_settings(const platforms::PlatformConfig& config,
                                                 const std::vector<Idle>& rules);

}  // namespace zen2::bench
