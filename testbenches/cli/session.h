#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/bench/chip_under_test.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/cli/run_files.h"
#include "zen2/testbenches/cli/testbench.h"

namespace zen2::cli {

const std::vector<Option>& common_options();
// Its own, and then the common ones.
std::vector<Option> all_options(const Testbench& testbench);
// Throws InputError, which suggests the nearest name.
const Testbench& find_testbench(const Testbenches& testbenches, const std::string& name);

// One run of one testbench: its command line, its platform and, once asked for, the simulation.
class Session {
 public:
  // `command` starts with the testbench's name. Throws InputError; simulates nothing.
  Session(const Testbenches& all, const std::vector<std::string>& command);

  const Testbenches& testbenches;
  const Testbench& testbench;
  const Arguments arguments;
  const std::uint64_t seed;
  std::vector<RunFile> inputs;  // every file of the user's that the run may read
  bench::ChipUnderTest chip;
  platforms::PlatformConfig& config = chip.config;
  bench::BenchOptions& bench_options = chip.options;
  // A testbench adds the settings and options that can have no effect on its run.
  std::vector<bench::Idle> idle;

  // Runs the testbench and completes the files that followed it.
  Outcome run();

  // The platform, calibrated from --calibration, or by a run of its own if it needs one.
  bench::Bench& bench() { return chip.bench(); }
  // The platform as it powers up.
  bench::Bench& bare_bench() { return chip.bare_bench(); }
  // What --calibration holds, or what bench() has made.
  std::optional<bench::Calibration>& calibration() { return chip.calibration(); }

  // The shape of a tile, once bench() has been called.
  std::uint32_t tile_rows() const { return chip.tile_rows(); }
  std::uint32_t tile_columns() const { return chip.tile_columns(); }
  // Takes firmware.conditioning=auto as off, and keeps to the signal level. Call it before bench().
  void follow_the_papers_protocol();
  // For --timing-only: warns where the CPU would count only the work that it really does.
  void skip_the_arithmetic() const;
  // For a testbench with no job: checks --calibration, and gives --vcd the signals' names alone.
  void record_nothing();

  // After run(): by name, a warning for each thing that the user gave in vain.
  std::map<std::string, std::string> idle_warnings() const;

  // The given options among `names`, as words for another command line.
  std::vector<std::string> words_for(const std::vector<std::string>& names) const;

 private:
  bool simulates_ = true;
};

using bench::warn;

}  // namespace zen2::cli
