#include "fuzz.h"
#include "zen2/platforms/settings/quantity.h"
#include "zen2/platforms/settings/setting.h"

// The first byte picks a setting, and the rest is its value: a quantity, a choice or a list.
void zen2::fuzz::parse(std::string_view bytes) {
  using namespace platforms;
  if (bytes.empty()) return;
  const Setting& setting =
      all_settings()[static_cast<unsigned char>(bytes[0]) % all_settings().size()];
  if (const auto value = parse_quantity(bytes.substr(1), setting.unit)) {
    require(parse_quantity(exact_text(*value), "") == value);
  }
  PlatformConfig config, again;
  apply_setting(config, setting.key, bytes.substr(1), "");
  require(setting.set(again, to_text(setting.get(config))) &&
          setting.get(again) == setting.get(config));
}
