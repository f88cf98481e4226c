#pragma once

#include <functional>
#include <string>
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

}  // namespace zen2::bench
