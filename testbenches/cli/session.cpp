#include "zen2/testbenches/cli/session.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/random.h"
#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/quantity.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/bench/calibration_file.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/report/text.h"

namespace zen2::cli {
namespace {

using Kind = Option::Kind;

std::function<void(const std::string&)> warning_sink = [](const std::string& text) {
  fmt::print(stderr, "zen2sim: warning: {}\n", report::printable(text));
};

// Adds the files that it reads to `inputs`, since one may extend another.
platforms::PlatformConfig resolve_platform(const Testbench& testbench, const Arguments& arguments,
                                           std::vector<RunFile>& inputs) {
  platforms::PlatformConfig config = platforms::load_platform(
      arguments.text("platform",
                     testbench.default_platform != nullptr ? testbench.default_platform : "paper"),
      [&](const std::string& path) {
        inputs.push_back({"--platform", path});
        return io::read_text(path, 1 << 20);
      });
  for (const std::string& assignment : arguments.all("set")) {
    const std::size_t equals = assignment.find('=');
    if (equals == std::string::npos) {
      throw InputError(fmt::format("--set is {}, but must be KEY=VALUE", io::excerpt(assignment)));
    }
    std::string_view value = io::trim(std::string_view(assignment).substr(equals + 1));
    if (value.size() >= 2 && value.front() == '"' && value.back() == '"') {
      value = value.substr(1, value.size() - 2);
    }
    platforms::apply_setting(config, io::trim(assignment.substr(0, equals)), value, "from --set");
  }
  platforms::check_platform(config);
  return config;
}

// "0-3,7"
std::vector<int> chosen_channels(const Arguments& arguments, int size) {
  std::vector<bool> chosen(size);
  for (const std::string& range :
       split(arguments.text("vcd-channels", fmt::format("0-{}", size - 1)), ",")) {
    const std::vector<std::string> ends = split(range, "-");
    const double first = platforms::parse_quantity(ends.front(), "").value_or(-1);
    const double last = platforms::parse_quantity(ends.back(), "").value_or(-1);
    if (ends.size() > 2 || first < 0 || last < first || last >= size ||
        first != std::floor(first) || last != std::floor(last)) {
      arguments.refuse("vcd-channels", fmt::format("a list such as 0-1,3, from 0 to {}", size - 1));
    }
    std::fill(chosen.begin() + static_cast<int>(first), chosen.begin() + static_cast<int>(last) + 1,
              true);
  }
  std::vector<int> channels;
  for (int i = 0; i < size; ++i) {
    if (chosen[i]) channels.push_back(i);
  }
  return channels;
}

bench::BenchOptions read_bench_options(const Arguments& arguments,
                                       const models::AcceleratorConfig& config) {
  bench::BenchOptions options;
  options.cpu = static_cast<bench::CpuKind>(arguments.choice("cpu", {"native", "aarch64"}));
  options.register_log_path = arguments.text("log-registers");
  options.vcd_path = arguments.text("vcd");
  for (const char* name : {"vcd-channels", "vcd-lane", "vcd-start", "vcd-stop", "vcd-limit"}) {
    arguments.require(name, "vcd");
  }
  platforms::TraceOptions& trace = options.trace;
  trace.channels = chosen_channels(arguments, config.core.size);
  trace.lane = static_cast<int>(arguments.count("vcd-lane", 0, 0, config.lanes() - 1));
  trace.start_s = arguments.quantity("vcd-start", "s", 0, 0, 9e3);
  trace.stop_s = arguments.quantity("vcd-stop", "s", trace.stop_s, trace.start_s, trace.stop_s);
  trace.limit_bytes = arguments.quantity("vcd-limit", "B", trace.limit_bytes, 1e4, 1e12);
  return options;
}

// Presets fix λ2, so it stays behind when λ1 or the path difference is changed.
void warn_of_unsuited_wavelengths(const models::AcceleratorConfig& config) {
  const double half_turns = std::abs(models::phase_half_turns(
      config, config.core.path_difference_m, models::nominal_wavelength_m(config, 0, 1)));
  if (std::abs(half_turns - 1) <= 0.5) return;
  warn(fmt::format(
      "the cells see the two wavelengths {:.3g} π apart, where the design has π; "
      "laser.second_wavelength=0 makes the second follow the first and the path difference",
      half_turns));
}

}  // namespace

const std::vector<Option>& common_options() {
  static const std::vector<Option> options = {
      {"platform", "NAME|FILE", "paper, lab, system, or a TOML file", Kind::kInputFile},
      {"set", "KEY=VALUE", "change a setting; repeatable; `zen2sim config` lists them",
       Kind::kRepeated},
      {"seed", "N", "of the noise and the random data (1); chip.seed picks the chip"},
      {"json", nullptr, "print one JSON object instead of tables"},
      {"report", "FILE.html", "also write a page with charts", Kind::kOutputFile},
      {"calibration", "FILE", "use this calibration instead of running one", Kind::kInputFile},
      {"cpu", "native|aarch64", "run the firmware on the host, or on a simulated AArch64"},
      {"log-registers", "FILE", "write every register access, by name", Kind::kOutputFile},
      {"vcd", "FILE", "write a waveform", Kind::kOutputFile},
      {"vcd-channels", "LIST", "rows and columns to trace, such as 0-3,7 (all)"},
      {"vcd-lane", "N", "the layer and wavelength pair to trace (0)"},
      {"vcd-start", "TIME", "start of the waveform, from the start of the job (0)"},
      {"vcd-stop", "TIME", "end of the waveform, such as 2ns"},
      {"vcd-limit", "SIZE", "end the waveform at this size (64MiB)"},
      {"help", nullptr, "print this"}};
  return options;
}

std::vector<Option> all_options(const Testbench& testbench) {
  std::vector<Option> options = testbench.options;
  options.insert(options.end(), common_options().begin(), common_options().end());
  return options;
}

const Testbench& find_testbench(const Testbenches& testbenches, const std::string& name) {
  std::vector<std::string> names;
  for (const Testbench& testbench : testbenches) {
    if (testbench.name == name) return testbench;
    names.emplace_back(testbench.name);
  }
  const std::string nearest = platforms::nearest_word(name, names);
  throw InputError(fmt::format(
      "unknown testbench {}; {}", io::excerpt(name),
      nearest.empty() ? "`zen2sim --help` lists them" : "did you mean " + nearest + "?"));
}

Session::Session(const Testbenches& all, const std::vector<std::string>& command)
    : testbenches(all),
      testbench(find_testbench(all, command.front())),
      arguments(all_options(testbench), {command.begin() + 1, command.end()}),
      seed(arguments.count("seed", 1, 0, std::uint64_t{1} << 52)),
      inputs(input_files(all_options(testbench), arguments)),
      config(resolve_platform(testbench, arguments, inputs)),
      bench_options(read_bench_options(arguments, config.accelerator)) {
  config.accelerator.noise_seed = seed;
  if (arguments.operands().size() > testbench.most_operands) {
    throw InputError(fmt::format("{} belongs to no option; usage: zen2sim {} {}",
                                 io::excerpt(arguments.operands()[testbench.most_operands]),
                                 testbench.name, testbench.usage));
  }
  for (const std::string& operand : arguments.operands()) {
    if (testbench.operand_is_file) inputs.push_back({"the input", operand});
  }
  check_outputs(all_options(testbench), arguments, inputs);
}

Outcome Session::run() {
  Outcome outcome = testbench.run(*this);
  if (bench_) {
    for (const std::string& warning : bench_->finish()) warn(warning);
  }
  return outcome;
}

bench::Bench& Session::bare_bench() {
  if (!bench_) {
    warn_of_unsuited_wavelengths(config.accelerator);
    bench_ = std::make_unique<bench::Bench>(config, bench_options);
  }
  return *bench_;
}

std::optional<bench::Calibration>& Session::calibration() {
  if (!calibration_ && arguments.has("calibration")) {
    calibration_ = bench::read_calibration(arguments.text("calibration"), config);
  }
  return calibration_;
}

bench::Bench& Session::bench() {
  using Mode = firmware::CalibrationJob::Mode;
  if (std::exchange(calibrated_, true)) return *bench_;
  const bool stored = calibration().has_value();
  if (!stored && !bench::wants_calibration(config)) return bare_bench();
  if (!stored) calibration_.emplace(config.accelerator);
  bench::run_calibration(bare_bench(), *calibration_, stored ? Mode::kLoad : Mode::kFull, false);
  // So that the job meets the same noise whether its calibration was stored or made.
  bench_->restart_noise(models::random_bits(seed, 1));

  if (tile_rows() * tile_columns() < calibration_->size * calibration_->size) {
    warn(fmt::format("tiles are {}×{} to leave out failed devices; `zen2sim calibrate` lists them",
                     tile_rows(), tile_columns()));
  }
  return *bench_;
}

std::uint32_t Session::tile_rows() const {
  return calibration_ ? calibration_->rows_in_use().size() : config.accelerator.core.size;
}

std::uint32_t Session::tile_columns() const {
  return calibration_ ? calibration_->columns_in_use().size() : config.accelerator.core.size;
}

void Session::record_nothing() {
  calibration();
  if (arguments.has("vcd") || arguments.has("log-registers")) bare_bench();
}

std::vector<std::string> Session::words_for(const std::vector<std::string>& names) const {
  std::vector<std::string> words;
  for (const std::string& name : names) {
    for (const std::string& value : arguments.all(name)) {
      words.insert(words.end(), {"--" + name, value});
    }
  }
  return words;
}

void warn(const std::string& text) { warning_sink(text); }

void redirect_warnings(std::function<void(const std::string&)> sink) {
  warning_sink = std::move(sink);
}

}  // namespace zen2::cli
