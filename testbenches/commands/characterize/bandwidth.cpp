#include "zen2/testbenches/commands/characterize/bandwidth.h"

#include <algorithm>
#include <cmath>
#include <complex>

#include "zen2/models/physics/random.h"
#include "zen2/testbenches/bench/script.h"
#include "zen2/testbenches/commands/paper_figures.h"
#include "zen2/testbenches/process/fork_pool.h"
#include "zen2/testbenches/process/message.h"

namespace zen2::commands::characterize {
namespace {

constexpr std::uint32_t kRecord = 1000;  // symbols; tone k has k periods in them
constexpr std::uint32_t kTones = 100;
constexpr double kSmallSignal = 0.02;

std::vector<double> tone_gains_db(double rate_baud, double modulator_bandwidth_hz) {
  platforms::PlatformConfig analyser;
  analyser.accelerator.core.size = 2;
  analyser.accelerator.core.symbol_rate_baud = rate_baud;
  analyser.accelerator.input.bandwidth_hz = modulator_bandwidth_hz;
  bench::Bench bench(analyser);
  const auto w = bench.copy_in(std::vector<float>{1});
  // The first record lets the start die away.
  const auto x = bench.allocate<float>(2 * kRecord);
  const auto y = bench.allocate<float>(2 * kRecord);
  std::vector<double> gains_db;
  for (std::uint32_t tone = 1; tone <= kTones; ++tone) {
    const double step_rad = 2 * models::kPi * tone / kRecord;
    for (std::uint32_t i = 0; i < x.size; ++i) x[i] = 0.5 + kSmallSignal * std::sin(step_rad * i);
    bench::Script script;
    script.run(bench::dense_product(w, x, y, 1, 1, x.size));
    script.play(bench);
    std::complex<double> sum;
    for (std::uint32_t i = kRecord; i < y.size; ++i)
      sum += std::polar(1.0, step_rad * i) * double{y[i]};
    gains_db.push_back(20 * std::log10(2 * std::abs(sum) / kRecord / kSmallSignal));
  }
  return gains_db;
}

}  // namespace

void measure_bandwidth(double modulator_bandwidth_hz, cli::Json& results, report::Chart& chart) {
  const double rate_baud =
      20 * (std::isinf(modulator_bandwidth_hz) ? paper::kBandwidthHz : modulator_bandwidth_hz);
  const std::string answer = process::run_in_child([&] {
    std::string message;
    process::put(message, tone_gains_db(rate_baud, modulator_bandwidth_hz));
    return message;
  });
  report::Series response{"simulated"};
  std::string_view rest = answer;
  process::take(rest, response.y);
  const double half_power_db = 10 * std::log10(0.5);
  results["bandwidth_hz"] = nullptr;
  for (std::size_t i = 0; i < response.y.size(); ++i) {
    response.x.push_back(rate_baud * (i + 1) / kRecord);
    if (i == 0 || response.y[i] > half_power_db || response.y[i - 1] <= half_power_db) continue;
    const double share = (response.y[i - 1] - half_power_db) / (response.y[i - 1] - response.y[i]);
    results["bandwidth_hz"] = rate_baud * (i + share) / kRecord;
  }
  chart = {"Fig. 2D: electro-optic response of a modulator",
           {"Frequency", "Hz"},
           {"S21", "dB", false, -8, 1},
           {response},
           {{"paper: at least 50 GHz", paper::kBandwidthHz, half_power_db}}};
}

}  // namespace zen2::commands::characterize
