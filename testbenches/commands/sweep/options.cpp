#include "zen2/testbenches/commands/sweep/options.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "zen2/platforms/settings/quantity.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::sweep {
namespace {

using Words = std::vector<std::string>;

constexpr std::size_t kMostPoints = 100'000;

// Whole numbers stay whole, and the steps of a range leave no dust in the last digits.
std::string number_text(double value) { return fmt::format("{:.15g}", value); }

// "A..B" in steps of 1, "A..B:STEP", or "A..B:xFACTOR".
void add_range(const std::string& text, Dimension& dimension) {
  const std::size_t dots = text.find("..");
  const Words tail = cli::split(text.substr(dots + 2), ":");
  const std::string step_text = tail.size() > 1 ? tail[1] : "1";
  const bool geometric = step_text.rfind('x', 0) == 0;
  const auto number = [](const std::string& piece, const std::string& unit) {
    return platforms::parse_quantity(piece, unit).value_or(NAN);
  };
  const double first = number(text.substr(0, dots), dimension.unit);
  const double last = number(tail[0], dimension.unit);
  const double step =
      geometric ? number(step_text.substr(1), "") : number(step_text, dimension.unit);
  const double steps = geometric ? std::log(last / first) / std::log(step) : (last - first) / step;
  if (tail.size() > 2 || !(steps >= 0) || !std::isfinite(step)) {
    throw InputError(
        fmt::format("--vary {}: {} is not a range such as 1..8, 10G..50G:10G or 4..64:x2",
                    dimension.key, io::excerpt(text)));
  }
  if (steps >= kMostPoints) {
    throw InputError(
        fmt::format("--vary {}: {} is past the limit of {} points; give a step, as in 10G..50G:10G",
                    dimension.key, io::excerpt(text), kMostPoints));
  }
  if (tail.size() == 1 && std::abs(steps - std::round(steps)) > 1e-9 * steps) {
    throw InputError(fmt::format(
        "--vary {}: steps of 1 do not reach the end of {}; give a step, as in 10n..100n:10n",
        dimension.key, io::excerpt(text)));
  }
  for (int i = 0; i <= steps + 1e-9; ++i) {
    dimension.values.push_back(
        number_text(geometric ? first * std::pow(step, i) : first + i * step));
  }
}

Dimension parse_dimension(const std::string& text, const cli::Testbench& testbench) {
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos)
    throw InputError(fmt::format("--vary is {}, but must be KEY=A,B,…", io::excerpt(text)));
  Dimension dimension;
  dimension.key = io::trim(text.substr(0, equals));
  const auto takes_key = [&](const cli::Option& option) {
    return option.name == dimension.key && option.value_name != nullptr;
  };
  dimension.is_option = dimension.key == "seed" || dimension.key == "platform" ||
                        dimension.key == "cpu" ||
                        std::any_of(testbench.options.begin(), testbench.options.end(), takes_key);
  if (!dimension.is_option) dimension.unit = platforms::find_setting(dimension.key).unit;
  for (const std::string& piece : cli::split(text.substr(equals + 1), ",")) {
    if (piece.empty()) throw InputError(fmt::format("--vary {} has an empty value", dimension.key));
    if (piece.find("..") != std::string::npos && piece.find('/') == std::string::npos) {
      add_range(piece, dimension);
    } else {
      const std::optional<double> number = platforms::parse_quantity(piece, dimension.unit);
      dimension.values.push_back(number && !dimension.is_option ? number_text(*number) : piece);
    }
  }
  return dimension;
}

// trace.vcd becomes trace-{point}.vcd.
std::string for_each_point(const std::string& file) {
  if (file.find(kPointMark) != std::string::npos) return file;
  std::filesystem::path path = file;
  return path.replace_filename(
      fmt::format("{}-{}{}", path.stem().string(), kPointMark, path.extension().string()));
}

Words base_command(const cli::Session& session) {
  Words command = session.arguments.operands();
  if (command.empty()) command = {"gemm", "--shape", "256,256,1024"};
  if (command.front() == session.testbench.name)
    throw InputError("a sweep cannot run a sweep; give --vary again");
  Words shared = session.words_for({"platform", "set", "seed", "cpu", "calibration", "vcd-channels",
                                    "vcd-lane", "vcd-start", "vcd-stop", "vcd-limit"});
  for (const std::string name : {"vcd", "log-registers"}) {
    if (session.arguments.has(name))
      shared.insert(shared.end(), {"--" + name, for_each_point(session.arguments.text(name))});
  }
  command.insert(command.begin() + 1, shared.begin(), shared.end());
  return command;
}

void check_against(const cli::Session& base, const Grid& grid) {
  if (base.arguments.has("gdb")) {
    throw InputError(
        "--gdb follows one platform, and sweep starts many; debug one of its runs alone");
  }
  for (const cli::Option& option : cli::all_options(base.testbench)) {
    if (option.kind == cli::Option::Kind::kOutputFile && base.arguments.has(option.name) &&
        base.arguments.text(option.name).find(kPointMark) == std::string::npos) {
      throw InputError(fmt::format(
          "every point would write the same --{} of {}; put {} in its name, or give the "
          "sweep's own options before --",
          option.name, base.testbench.name, kPointMark));
    }
  }
  for (const Dimension& dimension : grid.dimensions) {
    if (dimension.is_option && base.arguments.has(dimension.key)) {
      throw InputError(fmt::format("{0} is varied, but --{0} is given too", dimension.key));
    }
  }
}

std::vector<cli::RunFile> inputs_of_all_points(const cli::Session& base, const Grid& grid) {
  std::vector<cli::RunFile> inputs = base.inputs;
  for (const cli::Option& option : cli::all_options(base.testbench)) {
    for (const Dimension& dimension : grid.dimensions) {
      if (option.kind != cli::Option::Kind::kInputFile || option.name != dimension.key) continue;
      for (const std::string& value : dimension.values) {
        Words command = grid.command;
        command.insert(command.end(), {"--" + dimension.key, value});
        try {
          const cli::Session point(base.testbenches, command);
          inputs.insert(inputs.end(), point.inputs.begin(), point.inputs.end());
        } catch (const InputError&) {
          // Its points fail when they run, and are recorded then.
          inputs.push_back({"--" + dimension.key, value});
        }
      }
    }
  }
  return inputs;
}

}  // namespace

Grid baseline_grid(const cli::Session& session, const Grid& grid, const std::string& platform) {
  const cli::Testbench& testbench = cli::find_testbench(session.testbenches, grid.command.front());
  const std::vector<cli::Option> options = cli::all_options(testbench);
  const auto left_out = [&](const std::string& name) {
    return name == "platform" || name == "set" || name == "calibration" ||
           name.rfind("vcd", 0) == 0 ||
           std::any_of(options.begin(), options.end(), [&](const cli::Option& option) {
             return option.name == name && option.kind == cli::Option::Kind::kOutputFile;
           });
  };
  Grid baselines{{}, {testbench.name, "--platform=" + platform}};
  for (std::size_t i = 1; i < grid.command.size(); ++i) {
    const std::string& word = grid.command[i];
    const std::size_t equals = word.find('=');
    if (word.rfind("--", 0) != 0 || !left_out(word.substr(2, equals - 2))) {
      baselines.command.push_back(word);
    } else if (equals == std::string::npos) {
      ++i;
    }
  }
  for (const Dimension& dimension : grid.dimensions) {
    if (dimension.is_option && !left_out(dimension.key)) baselines.dimensions.push_back(dimension);
  }
  const cli::Session checked(session.testbenches, baselines.command);
  return baselines;
}

Grid make_grid(cli::Session& session) {
  Grid grid{{}, base_command(session)};
  const cli::Session base(session.testbenches, grid.command);
  session.config = base.config;
  Words varied = session.arguments.all("vary");
  if (varied.empty()) varied = {"core.size=4..64:x2", "core.symbol_rate=10G,25G,50G,100G"};
  for (const std::string& text : varied) {
    Dimension dimension = parse_dimension(text, base.testbench);
    for (const Dimension& earlier : grid.dimensions) {
      if (earlier.key == dimension.key) throw InputError(dimension.key + " is varied twice");
    }
    grid.dimensions.push_back(std::move(dimension));
    if (grid.size() > kMostPoints)
      throw InputError(fmt::format("the sweep is past the limit of {} points", kMostPoints));
  }
  check_against(base, grid);
  grid.inputs = inputs_of_all_points(base, grid);
  cli::check_outputs(cli::all_options(session.testbench), session.arguments, grid.inputs);
  return grid;
}

}  // namespace zen2::sweep
