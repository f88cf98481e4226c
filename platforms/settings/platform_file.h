#pragma once

#include <functional>
#include <string>

#include "zen2/platforms/platform_config.h"

namespace zen2::platforms {

inline constexpr int kPlatformFormat = 1;

// Gives a file's text as UTF-8, or throws InputError.
using TextReader = std::function<std::string(const std::string& path)>;

// A preset by its name, or a TOML file. A file starts from what its `extends` names, or else from
// `paper`. Throws InputError.
PlatformConfig load_platform(const std::string& name, const TextReader& read_text = {});

// The paper, a cited part, a fit, an assumption, or the user.
std::string origin_of(const PlatformConfig& config, const std::string& key);

enum class Source { kPreset, kFile, kAssignment };
// A user's values have an origin that starts with "from".
Source source_of(const PlatformConfig& config, const std::string& key);

// Every setting, with its unit and origin as a comment. load_platform() reads it back exactly.
std::string to_toml(const PlatformConfig& config);

}  // namespace zen2::platforms
