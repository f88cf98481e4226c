#include "zen2/platforms/settings/table_builder.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>
#include <sstream>
#include <utility>

#include "zen2/platforms/settings/quantity.h"

namespace zen2::platforms {
namespace {

using Devices = std::vector<models::DeviceAddress>;

// "3:7 12:0", with spaces, commas or semicolons between the devices.
std::optional<Devices> parse_devices(std::string_view text) {
  Devices devices;
  const char* end = text.data() + text.size();
  for (const char* at = text.data(); at != end && text != "none";) {
    if (*at == ' ' || *at == ',' || *at == ';') {
      ++at;
      continue;
    }
    models::DeviceAddress device;
    const auto first = std::from_chars(at, end, device.first);
    if (first.ec != std::errc() || first.ptr == end || *first.ptr != ':') return std::nullopt;
    const auto second = std::from_chars(first.ptr + 1, end, device.second);
    if (second.ec != std::errc()) return std::nullopt;
    devices.push_back(device);
    at = second.ptr;
  }
  return devices;
}

}  // namespace

// After the last of its section, wherever it is declared: TOML may open a section only once.
Setting& TableBuilder::add(Setting setting) {
  const std::string section = setting.key.substr(0, setting.key.find('.') + 1);
  const auto last = std::find_if(settings.rbegin(), settings.rend(), [&](const Setting& other) {
    return other.key.rfind(section, 0) == 0;
  });
  return *settings.insert(last == settings.rend() ? settings.end() : last.base(),
                          std::move(setting));
}

Setting& TableBuilder::real(const char* key, Role role, double& member, const char* unit,
                            Range range, const char* meaning) {
  const double ideal = std::copysign(models::kUnlimited, range.high);
  std::string allowed = fmt::format("from {} to {}{}{}", exact_text(range.low),
                                    exact_text(range.high), *unit != '\0' ? " " : "", unit);
  if (range.or_zero) allowed += ", or 0";
  if (range.or_infinite) allowed += ", or " + exact_text(ideal);
  const Member<double> place = locate(member);
  return add(Setting{key, unit, allowed, meaning, role,
                     [place](const PlatformConfig& c) { return SettingValue(place(c)); },
                     [=](PlatformConfig& c, std::string_view text) {
                       const double value = parse_quantity(text, unit).value_or(NAN);
                       const bool fits = (value >= range.low && value <= range.high) ||
                                         (range.or_zero && value == 0) ||
                                         (range.or_infinite && value == ideal);
                       if (fits) place(c) = value + 0.0;  // never −0
                       return fits;
                     }});
}

template <class T>
Setting& TableBuilder::add_whole(const char* key, Role role, T& member, double low, double high,
                                 const char* meaning) {
  const Member<T> place = locate(member);
  return add(Setting{
      key, "", fmt::format("a whole number from {} to {}", exact_text(low), exact_text(high)),
      meaning, role,
      [place](const PlatformConfig& c) {
        return SettingValue(static_cast<std::int64_t>(place(c)));
      },
      [=](PlatformConfig& c, std::string_view text) {
        const double value = parse_quantity(text, "").value_or(NAN);
        const bool fits = value >= low && value <= high && value == std::floor(value);
        if (fits) place(c) = static_cast<T>(value);
        return fits;
      }});
}

Setting& TableBuilder::whole(const char* key, Role role, int& member, int low, int high,
                             const char* meaning) {
  return add_whole(key, role, member, low, high, meaning);
}

Setting& TableBuilder::seed(const char* key, Role role, std::uint64_t& member,
                            const char* meaning) {
  return add_whole(key, role, member, 0, 1e15, meaning);
}

Setting& TableBuilder::flag(const char* key, Role role, bool& member, const char* meaning) {
  const Member<bool> place = locate(member);
  Setting& setting = choice(key, role, member, {"false", "true"}, meaning);
  setting.get = [place](const PlatformConfig& c) { return SettingValue(place(c)); };
  return setting;
}

Setting& TableBuilder::text(const char* key, Role role, std::string& member, const char* allowed,
                            const char* meaning) {
  const Member<std::string> place = locate(member);
  return add(Setting{key, "", fmt::format("{}, or none", allowed), meaning, role,
                     [place](const PlatformConfig& c) {
                       return SettingValue(place(c).empty() ? "none" : place(c));
                     },
                     [place](PlatformConfig& c, std::string_view given) {
                       // A platform file holds it between plain quotes.
                       const auto plain = [](unsigned char letter) {
                         return letter >= ' ' && letter != '"' && letter != '\\';
                       };
                       if (given.empty() || !std::all_of(given.begin(), given.end(), plain))
                         return false;
                       place(c) = given == "none" ? "" : given;
                       return true;
                     }});
}

Setting& TableBuilder::devices(const char* key, Role role, Devices& member, const char* form,
                               const char* meaning) {
  const Member<Devices> place = locate(member);
  return add(Setting{
      key, "", fmt::format("a list of {}, such as \"3:1 12:0\", or none", form), meaning, role,
      [place](const PlatformConfig& c) {
        std::vector<std::string> names;
        for (const auto& [first, second] : place(c)) {
          names.push_back(fmt::format("{}:{}", first, second));
        }
        return SettingValue(names.empty() ? "none" : fmt::to_string(fmt::join(names, " ")));
      },
      [place](PlatformConfig& c, std::string_view text) {
        const std::optional<Devices> parsed = parse_devices(text);
        if (parsed) place(c) = *parsed;
        return parsed.has_value();
      }});
}

Setting& TableBuilder::row_list(const char* key, Role role, std::vector<double>& member,
                                Range range, const char* meaning) {
  constexpr std::size_t kLongestList = 512;
  const Member<std::vector<double>> place = locate(member);
  const auto get = [place](const PlatformConfig& c) {
    std::string text;
    for (const double value : place(c)) {
      text += (text.empty() ? "" : " ") + exact_text(value);
    }
    return SettingValue(text.empty() ? "none" : text);
  };
  const auto set = [place, range](PlatformConfig& c, std::string_view text) {
    std::vector<double> values;
    std::istringstream words(std::string(text == "none" ? "" : text));
    for (std::string word; words >> word;) {
      if (word.back() == ',') word.pop_back();
      const double value = parse_quantity(word, "").value_or(NAN);
      if (!(value >= range.low && value <= range.high) || values.size() == kLongestList) {
        return false;
      }
      values.push_back(value + 0.0);  // never −0
    }
    place(c) = values;
    return true;
  };
  return add(Setting{key, "",
                     fmt::format("up to {} values between {} and {}, with spaces between them, "
                                 "or none",
                                 kLongestList, exact_text(range.low), exact_text(range.high)),
                     meaning, role, get, set});
}

Setting& TableBuilder::add_choice(const char* key, Role role, const std::vector<std::string>& names,
                                  const char* meaning,
                                  const std::function<int(const PlatformConfig&)>& get,
                                  const std::function<void(PlatformConfig&, int)>& set) {
  return add(Setting{
      key, "",
      fmt::format("{} or {}", fmt::join(names.begin(), names.end() - 1, ", "), names.back()),
      meaning, role, [=](const PlatformConfig& c) { return SettingValue(names[get(c)]); },
      [=](PlatformConfig& c, std::string_view text) {
        const auto found = std::find(names.begin(), names.end(), text);
        if (found != names.end()) set(c, static_cast<int>(found - names.begin()));
        return found != names.end();
      }});
}

}  // namespace zen2::platforms
