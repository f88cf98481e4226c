#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "zen2/platforms/platform_config.h"

namespace zen2::bench {

struct Assignment {
  std::string key, value;
};

// A preset or a TOML file with `settings` on top, whose values are then said to come from `origin`.
// `on_read` hears of each file that is read. Throws InputError.
platforms::PlatformConfig resolve_platform(
    const std::string& name, const std::vector<Assignment>& settings, const std::string& origin,
    const std::function<void(const std::string& path)>& on_read = {});

// The keys in which two platforms differ, with the first's values.
std::map<std::string, std::string> differences(const platforms::PlatformConfig& first,
                                               const platforms::PlatformConfig& second);

// What `config` was before its preset's hardware values were corrected: one for each preset that it
// may stem from and that has changed. `released` has a line for each key, with the key's values in
// paper, lab, system and tuned; by default those of each preset's first release.
std::vector<platforms::PlatformConfig> before_corrections(const platforms::PlatformConfig& config);
std::vector<platforms::PlatformConfig> before_corrections(const platforms::PlatformConfig& config,
                                                          std::string_view released);

}  // namespace zen2::bench
