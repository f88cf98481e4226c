#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "zen2/platforms/settings/setting.h"

namespace zen2::platforms {

struct Range {
  double low;
  double high;
  bool or_zero = false;      // 0 has a meaning of its own
  bool or_infinite = false;  // for an ideal part: +inf, or −inf if the range is negative
};

// Makes Settings from the members of one PlatformConfig. They then work on any PlatformConfig.
class TableBuilder {
 public:
  PlatformConfig config;
  std::vector<Setting> settings;

  Setting& real(const char* key, Role role, double& member, const char* unit, Range range,
                const char* meaning);
  Setting& whole(const char* key, Role role, int& member, int low, int high, const char* meaning);
  Setting& seed(const char* key, Role role, std::uint64_t& member, const char* meaning);
  Setting& text(const char* key, Role role, std::string& member, const char* allowed,
                const char* meaning);
  Setting& flag(const char* key, Role role, bool& member, const char* meaning);
  Setting& devices(const char* key, Role role, std::vector<models::DeviceAddress>& member,
                   const char* form, const char* meaning);
  // A value for each row of the core.
  Setting& row_list(const char* key, Role role, std::vector<double>& member, Range range,
                    const char* meaning);

  // `names` are in the order of the enumerators.
  template <class Enum>
  Setting& choice(const char* key, Role role, Enum& member, const std::vector<std::string>& names,
                  const char* meaning) {
    const Member<Enum> place = locate(member);
    return add_choice(
        key, role, names, meaning,
        [place](const PlatformConfig& c) { return static_cast<int>(place(c)); },
        [place](PlatformConfig& c, int index) { place(c) = static_cast<Enum>(index); });
  }

 private:
  // A pointer to a member at any depth, which the language lacks.
  template <class T>
  struct Member {
    std::ptrdiff_t offset;

    T& operator()(PlatformConfig& c) const {
      return *reinterpret_cast<T*>(reinterpret_cast<char*>(&c) + offset);
    }
    const T& operator()(const PlatformConfig& c) const {
      return *reinterpret_cast<const T*>(reinterpret_cast<const char*>(&c) + offset);
    }
  };

  template <class T>
  Member<T> locate(T& member) {
    return {reinterpret_cast<char*>(&member) - reinterpret_cast<char*>(&config)};
  }
  Setting& add(Setting setting);
  template <class T>
  Setting& add_whole(const char* key, Role role, T& member, double low, double high,
                     const char* meaning);
  Setting& add_choice(const char* key, Role role, const std::vector<std::string>& names,
                      const char* meaning, const std::function<int(const PlatformConfig&)>& get,
                      const std::function<void(PlatformConfig&, int)>& set);
};

}  // namespace zen2::platforms
