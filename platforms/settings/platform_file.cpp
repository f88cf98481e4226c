#include "zen2/platforms/settings/platform_file.h"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <filesystem>
#include <optional>
#include <sstream>

#include "zen2/embedded/lab_preset.h"
#include "zen2/embedded/paper_preset.h"
#include "zen2/embedded/system_preset.h"
#include "zen2/platforms/input_error.h"
#include "zen2/platforms/settings/quantity.h"
#include "zen2/platforms/settings/setting.h"

namespace zen2::platforms {
namespace {

constexpr int kDeepestExtension = 16;

std::optional<std::string_view> preset_text(const std::string& name) {
  if (name == "paper") return embedded::paper_preset();
  if (name == "lab") return embedded::lab_preset();
  if (name == "system") return embedded::system_preset();
  return std::nullopt;
}

// What apply_setting() takes. A list of devices may be ["3:7"] or [[3, 7]].
std::string value_text(const toml::node& node, const char* separator = " ") {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* real = node.as_floating_point()) return exact_text(real->get());
  if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
  if (const auto* flag = node.as_boolean()) return flag->get() ? "true" : "false";
  if (!node.is_array()) return "a table, date or time";
  std::vector<std::string> parts;
  for (const toml::node& element : *node.as_array()) parts.push_back(value_text(element, ":"));
  return fmt::to_string(fmt::join(parts, separator));
}

class PlatformText {
 public:
  PlatformText(std::string name, std::string_view text) : name_(std::move(name)) {
    std::istringstream stream{std::string(text)};
    for (std::string line; std::getline(stream, line);) lines_.push_back(line);
    try {
      root_ = toml::parse(text);
    } catch (const toml::parse_error& error) {
      fail(error.source(),
           fmt::format("{} (a value with a unit needs quotes: \"50 Gbaud\")", error.description()));
    }
    if (root_.empty()) throw InputError(name_ + ": the file has no settings");
    const toml::node* format = root_.get("format");
    if (format != nullptr && format->value_exact<std::int64_t>() != kPlatformFormat) {
      fail(format->source(), fmt::format("format is {}, but this zen2sim reads format {}",
                                         value_text(*format), kPlatformFormat));
    }
  }

  std::string base() const {
    const toml::node* extends = root_.get("extends");
    if (extends == nullptr) return "paper";
    if (!extends->is_string()) fail(extends->source(), "extends must name a preset or a file");
    std::string base = value_text(*extends);
    return preset_text(base) ? base : (std::filesystem::path(name_).parent_path() / base).string();
  }

  void apply(PlatformConfig& config) const { apply(config, root_, ""); }

 private:
  void apply(PlatformConfig& config, const toml::table& table, const std::string& prefix) const {
    for (const auto& [name, node] : table) {
      const std::string key = prefix + std::string(name.str());
      if (key == "format" || key == "extends") continue;
      if (node.is_table()) {
        apply(config, *node.as_table(), key + ".");
        continue;
      }
      try {
        apply_setting(config, key, value_text(node), origin(node));
      } catch (const InputError& error) {
        fail(node.source(), error.what());
      }
    }
  }

  // A preset says after each value where it comes from.
  std::string origin(const toml::node& node) const {
    if (!preset_text(name_)) return "from the platform file";
    const std::string& line = lines_.at(node.source().end.line - 1);
    const std::size_t comment = line.find("# ");
    return comment == std::string::npos ? "" : line.substr(comment + 2);
  }

  [[noreturn]] void fail(const toml::source_region& place, const std::string& cause) const {
    throw InputError(fmt::format("{}: line {}: {}", name_, place.begin.line, cause));
  }

  std::string name_;
  std::vector<std::string> lines_;
  toml::table root_;
};

PlatformConfig load_at_depth(const std::string& name, const TextReader& read_text, int depth) {
  if (depth > kDeepestExtension) throw InputError(name + ": extends goes round in a circle");
  const std::optional<std::string_view> preset = preset_text(name);
  std::error_code ignored;
  if (!preset && (!read_text || !std::filesystem::exists(name, ignored))) {
    throw InputError(
        fmt::format("platform '{}' is neither a file nor a preset (paper, lab, system)", name));
  }
  const PlatformText text(name, preset ? std::string(*preset) : read_text(name));
  PlatformConfig config =
      name == "paper" ? PlatformConfig{} : load_at_depth(text.base(), read_text, depth + 1);
  text.apply(config);
  config.name = name;
  return config;
}

}  // namespace

PlatformConfig load_platform(const std::string& name, const TextReader& read_text) {
  return load_at_depth(name, read_text, 0);
}

std::string origin_of(const PlatformConfig& config, const std::string& key) {
  const auto origin = config.origins.find(key);
  return origin == config.origins.end() ? "assumed: ideal, or left out" : origin->second;
}

std::string to_toml(const PlatformConfig& config) {
  std::string toml = fmt::format("format = {}\n", kPlatformFormat);
  std::string section;
  for (const Setting& setting : all_settings()) {
    const std::size_t dot = setting.key.find('.');
    if (setting.key.compare(0, dot, section) != 0) {
      section = setting.key.substr(0, dot);
      toml += fmt::format("\n[{}]\n", section);
    }
    const SettingValue value = setting.get(config);
    const char* quote = std::holds_alternative<std::string>(value) ? "\"" : "";
    toml += fmt::format(
        "{:<32}  # {}{}\n",
        fmt::format("{} = {}{}{}", setting.key.substr(dot + 1), quote, to_text(value), quote),
        setting.unit.empty() ? "" : setting.unit + "; ", origin_of(config, setting.key));
  }
  return toml;
}

}  // namespace zen2::platforms
