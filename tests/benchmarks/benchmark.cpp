// The whole path (firmware, TLM, every effect) beside one thread of OpenBLAS. Each repetition runs
// in a child, since a process has one platform; calibration is not timed.

#include <benchmark/benchmark.h>
#include <cblas.h>
#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <functional>
#include <systemc>
#include <vector>

#include "zen2/firmware/gemm/gemm_job.h"
#include "zen2/platforms/settings/platform_file.h"
#include "zen2/testbenches/bench/calibration.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/process/fork_pool.h"
#include "zen2/testbenches/process/message.h"

namespace zen2 {
namespace {

constexpr std::uint32_t kSide = 256;
constexpr std::uint32_t kVectors = 1024;
constexpr int kRounds = 25;
constexpr int kSgemmCalls = 8;

struct Measurement {
  double simulation_s, sgemm_s, median_ratio, peak_mib;
};

double seconds_of(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Measurement measure(const std::string& preset, int size, std::uint32_t vectors) {
  platforms::PlatformConfig config = platforms::load_platform(preset);
  config.accelerator.core.size = size;
  bench::Bench bench(config);
  // The tables change no cost, and the largest cores take long to calibrate.
  if (bench::wants_calibration(config) && size == 16) {
    bench::Calibration calibration(config.accelerator);
    bench::run_calibration(bench, calibration, firmware::CalibrationJob::Mode::kFull, false);
  }
  const auto w = bench.allocate<float>(kSide * kSide);
  const auto x = bench.allocate<float>(kSide * vectors);
  const auto y = bench.allocate<float>(kSide * vectors);
  models::Random random(1);
  bench::fill_uniform(w, random);
  bench::fill_uniform(x, random);
  firmware::FloatGemmJob job{kSide, kSide, vectors, firmware::Scaling::kVector, w, x, y, false};

  const auto sgemms = [&] {
    for (int call = 0; call < kSgemmCalls; ++call) {
      cblas_sgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, kSide, static_cast<int>(vectors),
                  kSide, 1, w.data, kSide, x.data, kSide, 0, y.data, kSide);
    }
  };
  // They take turns of about the same length, so that a busy machine slows both alike.
  Measurement best{HUGE_VAL, HUGE_VAL, 0, 0};
  std::vector<double> ratios;
  for (int round = 0; round < kRounds; ++round) {
    const double simulation_s = seconds_of([&] { bench.run(job); });
    const double sgemm_s = seconds_of(sgemms) / kSgemmCalls;
    best.simulation_s = std::min(best.simulation_s, simulation_s);
    best.sgemm_s = std::min(best.sgemm_s, sgemm_s);
    ratios.push_back(simulation_s / sgemm_s);
  }
  std::sort(ratios.begin(), ratios.end());
  best.median_ratio = ratios[ratios.size() / 2];
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  best.peak_mib = usage.ru_maxrss / 1024.0;
  return best;
}

void gemm(benchmark::State& state, const char* preset) {
  const auto vectors = static_cast<std::uint32_t>(state.range(1));
  Measurement result{};
  while (state.KeepRunning()) {
    const std::string answer = process::run_in_child([&] {
      std::string message;
      process::put(message, measure(preset, static_cast<int>(state.range(0)), vectors));
      return message;
    });
    std::string_view rest = answer;
    process::take(rest, result);
    state.SetIterationTime(result.simulation_s);
  }
  const double gmacs = 1e-9 * kSide * kSide * vectors;
  state.counters["GMAC/s"] = gmacs / result.simulation_s;
  state.counters["sgemm GMAC/s"] = gmacs / result.sgemm_s;
  state.counters["x sgemm"] = result.median_ratio;
  state.counters["best x best"] = result.simulation_s / result.sgemm_s;
  state.counters["peak MiB"] = result.peak_mib;
}

void once(benchmark::internal::Benchmark* entry) {
  entry->ArgNames({"N", "vectors"})->UseManualTime()->Iterations(1)->Unit(benchmark::kMillisecond);
}

BENCHMARK_CAPTURE(gemm, paper, "paper")->Args({16, kVectors})->Apply(once);
BENCHMARK_CAPTURE(gemm, lab, "lab")->Args({16, kVectors})->Apply(once);
BENCHMARK_CAPTURE(gemm, system, "system")->Args({16, kVectors})->Apply(once);
BENCHMARK_CAPTURE(gemm, scaling, "lab")
    ->ArgsProduct({{4, 8, 16, 32, 64, 128, 256}, {kVectors, 10 * kVectors}})
    ->Apply(once);

}  // namespace
}  // namespace zen2

int sc_main(int argc, char* argv[]) {
  openblas_set_num_threads(1);
  benchmark::Initialize(&argc, argv);
  benchmark::AddCustomContext("OpenBLAS kernel", openblas_get_corename());
  benchmark::RunSpecifiedBenchmarks();
  return 0;
}
