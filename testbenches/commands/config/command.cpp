#include <fmt/format.h>

#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"

namespace zen2::commands::config {
namespace {

std::string reference_table() {
  const platforms::PlatformConfig presets[] = {
      platforms::load_platform("paper"), platforms::load_platform("lab"),
      platforms::load_platform("system"), platforms::load_platform("tuned"),
      platforms::load_platform("digital")};
  std::string table =
      "| Key | Meaning | Allowed | `paper` | `lab` | `system` | `tuned` | `digital` "
      "|\n|---|---|---|---|---|---|---|---|\n";
  for (const platforms::Setting& setting : platforms::all_settings()) {
    table +=
        fmt::format("| `{}`{} | {} | {} |", setting.key,
                    setting.has(platforms::kShapes) ? " †" : "", setting.meaning, setting.allowed);
    for (const auto& preset : presets)
      table += " " + platforms::to_text(setting.get(preset)) + " |";
    table += "\n";
  }
  return table;
}

cli::Outcome run(cli::Session& session) {
  session.record_nothing();

  cli::Outcome outcome;
  outcome.title = "Platform " + session.config.name;
  outcome.plain_text =
      session.arguments.has("describe") ? reference_table() : platforms::to_toml(session.config);
  report::Table table{"Settings", {"key", "value", "unit", "origin"}};
  for (const platforms::Setting& setting : platforms::all_settings()) {
    const std::string origin = platforms::origin_of(session.config, setting.key);
    table.rows.push_back(
        {setting.key, platforms::to_text(setting.get(session.config)), setting.unit, origin});
    outcome.results["origins"][setting.key] = origin;
  }
  outcome.blocks.emplace_back(table);
  return outcome;
}

}  // namespace
}  // namespace zen2::commands::config

zen2::cli::Testbench zen2::commands::config_testbench() {
  return {"config",
          "[--describe]",
          "The resolved platform, as TOML that --platform reads back",
          "A comment after each value gives its unit and where it comes from.",
          "system",
          {{"describe", nullptr, "print every setting's meaning and range, as a Markdown table"}},
          config::run};
}
