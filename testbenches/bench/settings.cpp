#include "zen2/testbenches/bench/settings.h"

#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::bench {

platforms::PlatformConfig resolve_platform(
    const std::string& name, const std::vector<Assignment>& settings, const std::string& origin,
    const std::function<void(const std::string& path)>& on_read) {
  platforms::PlatformConfig config = platforms::load_platform(name, [&](const std::string& path) {
    if (on_read) on_read(path);
    return io::read_text(path, 1 << 20);
  });
  for (const Assignment& setting : settings) {
    std::string_view value = io::trim(setting.value);
    if (value.size() >= 2 && value.front() == '"' && value.back() == '"') {
      value = value.substr(1, value.size() - 2);
    }
    platforms::apply_setting(config, io::trim(setting.key), value, origin);
  }
  platforms::check_platform(config);
  return config;
}

}  // namespace zen2::bench
