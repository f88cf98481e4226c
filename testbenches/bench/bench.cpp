#include "zen2/testbenches/bench/bench.h"

#include <fmt/format.h>
#include <sys/resource.h>

#include <cstring>
#include <optional>

#include "zen2/firmware/gemm/gemm_job.h"
#include "zen2/firmware/hal/memory_map.h"
#include "zen2/models/engines/statistical/statistical_engine.h"
#include "zen2/platforms/kernel.h"
#include "zen2/platforms/trace/recorder.h"
#include "zen2/platforms/trace/register_log.h"
#include "zen2/testbenches/bench/cpus.h"
#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/process/interrupt.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::bench {
namespace {

constexpr std::uint64_t kLargestLogBytes = 256 << 20;
constexpr std::uint64_t kLine = 64;  // to which all memory is aligned

// Only touched pages cost memory, but all of them count against a limit on the address space.
std::uint64_t ram_bytes() {
  rlimit limit{};
  getrlimit(RLIMIT_AS, &limit);
  return std::clamp<std::uint64_t>(limit.rlim_cur / 2, 64 << 20, std::uint64_t{8} << 30);
}

[[noreturn]] void fail_for_memory(std::uint64_t size_bytes) {
  throw InputError(
      fmt::format("the job does not fit the platform's {} MiB of RAM", size_bytes >> 20));
}

void check_answer(const firmware::Envelope& envelope, std::uint64_t size_bytes) {
  switch (envelope.status) {
    case firmware::Status::kOk:
      return;
    case firmware::Status::kOutOfMemory:
      fail_for_memory(size_bytes);
    case firmware::Status::kNoLight:
      throw std::runtime_error(
          "calibration left no row or no column to work with: too many devices failed, the "
          "signal is lost in the noise (see `zen2sim link-budget`), or a wavelength or a "
          "converter's range does not suit the devices");
    case firmware::Status::kDeviceError:
      // The vector unit's only error of its own, with commands of ours.
      if (envelope.device_error == regs::Error::kOutOfTime ||
          envelope.device_error == regs::Error::kNone) {
        throw InputError(
            "the job would outlast the longest time that SystemC can hold: 4.6 hours "
            "from 100 Mbaud up, 190 days below");
      }
      throw std::runtime_error(fmt::format("the accelerator set ERROR to {}; see docs/registers.md",
                                           static_cast<int>(envelope.device_error)));
    case firmware::Status::kBadJob:
      break;
  }
  throw std::runtime_error("the firmware refused the job");
}

}  // namespace

// The files that follow a run.
class Bench::Recording {
 public:
  Recording(platforms::Platform& platform, const BenchOptions& options) {
    if (!options.vcd_path.empty()) {
      vcd_.emplace(options.vcd_path);
      recorder_.emplace("recorder", platform, options.trace,
                        [this](std::string_view text) { vcd_->write(text); });
    }
    if (!options.register_log_path.empty()) {
      log_.emplace(options.register_log_path);
      platform.cpu->on_access = [this](const platforms::BusAccess& access) {
        if (!started_ || log_bytes_ > kLargestLogBytes) return;
        const std::string line = platforms::register_log_line(access);
        log_bytes_ += line.size();
        pending_log_ += line;
      };
    }
  }

  bool any() const { return vcd_ || log_; }
  bool draws() const { return vcd_ && started_; }
  void start() {
    started_ = true;
    if (recorder_) recorder_->start();
  }
  // Outside the kernel, where a failure may be thrown.
  void flush() {
    if (!pending_log_.empty()) log_->write(std::exchange(pending_log_, ""));
  }

  void finish() {
    flush();
    if (log_) log_->commit();
    if (log_bytes_ > kLargestLogBytes) warn("the register log ends at 256 MiB");
    if (!recorder_) return;
    if (const std::optional<double> end_s = recorder_->finish()) {
      warn(fmt::format(
          "the waveform reached its size limit and ends at {:.4g} s; choose --vcd-channels, "
          "--vcd-start and --vcd-stop, or raise --vcd-limit",
          *end_s));
    }
    if (!recorder_->reached_window()) {
      warn("the job ended before --vcd-start, so the waveform shows no activity");
    }
    vcd_->commit();
  }

 private:
  std::optional<io::AtomicFile> vcd_, log_;
  std::optional<platforms::Recorder> recorder_;
  std::string pending_log_;
  std::uint64_t log_bytes_ = 0;
  bool started_ = false;
};

Bench::Bench(platforms::PlatformConfig config, const BenchOptions& options)
    : config_(std::move(config)),
      next_address_(firmware::kDataBase),
      tile_rows_(config_.accelerator.core.size),
      tile_columns_(tile_rows_),
      signal_level_(options.signal_level) {
  const platforms::Platform::CpuFactory make_cpu = cpu_factory(config_.cpu, options);
  platforms::configure_kernel(config_);
  platform_ = std::make_unique<platforms::Platform>("platform", config_, ram_bytes(), make_cpu);
  recording_ = std::make_unique<Recording>(*platform_, options);
  const std::uint64_t end = firmware::kRamBase + platform_->ram.size_bytes() / kLine * kLine;
  held_[end] = end;
  platform_->run();  // boots
}

Bench::~Bench() = default;

firmware::Scaling Bench::scaling(firmware::Scaling automatic) const {
  // Scales for each tile would leave a digital array's sums no longer integers.
  if (config_.accelerator.core.kind == models::CoreKind::kDigital)
    automatic = firmware::Scaling::kVector;
  const firmware::Scaling choices[] = {automatic, firmware::Scaling::kTensor,
                                       firmware::Scaling::kVector, firmware::Scaling::kTile};
  return choices[static_cast<int>(config_.firmware.scaling)];
}

std::pair<void*, std::uint64_t> Bench::allocate_bytes(std::uint64_t bytes) {
  models::Memory& ram = platform_->ram;
  const std::uint64_t offset = next_address_ - firmware::kRamBase;
  const std::uint64_t padded = regs::blocks_of(bytes, kLine) * kLine;
  if (padded > lowest_held() - next_address_) fail_for_memory(ram.size_bytes());
  std::memset(ram.data() + offset, 0, bytes);
  return {ram.data() + offset, std::exchange(next_address_, next_address_ + padded)};
}

// The highest gap that is large enough.
std::pair<void*, std::uint64_t> Bench::Holding::take(std::uint64_t bytes) {
  if (bytes == 0) return bench.allocate_bytes(0);
  models::Memory& ram = bench.platform_->ram;
  const std::uint64_t padded = regs::blocks_of(bytes, kLine) * kLine;
  auto above = std::prev(bench.held_.end());
  while (above != bench.held_.begin() && above->first - std::prev(above)->second < padded) --above;
  if (padded > above->first - bench.next_address_) fail_for_memory(ram.size_bytes());
  const std::uint64_t address = addresses_.emplace_back(above->first - padded);
  bench.held_[address] = above->first;
  return {std::memset(ram.data() + (address - firmware::kRamBase), 0, bytes), address};
}

Bench::Holding::~Holding() {
  for (const std::uint64_t address : addresses_) bench.held_.erase(address);
}

void Bench::choose_level(bool needs_signals) {
  if (platform_->statistical_engine == nullptr) return;
  needs_signals = needs_signals || signal_level_;
  platform_->statistical_engine->bypassed = needs_signals || recording_->draws();
  if (needs_signals) return;
  heeded_level_ = true;
  if (recording_->draws() && !std::exchange(warned_of_level_, true)) {
    warn("the jobs that the waveform shows run at the signal level, whatever sim.level says");
  }
}

std::function<void()> Bench::level_hint() const {
  const bool helps = config_.level == platforms::Level::kSignal && config_.accelerator.photonic() &&
                     !signal_level_ && !records();
  return helps ? mention_statistical_level : nullptr;
}

void Bench::measure_ahead() {
  if (platform_->statistical_engine == nullptr || signal_level_ || recording_->draws()) return;
  // Any product will do that reaches every lane, and every core.
  const models::AcceleratorConfig& c = config_.accelerator;
  const Scope scope(*this);
  firmware::FloatGemmJob job{};
  job.rows = tile_rows_ * c.core.count;
  job.inner = tile_columns_;
  job.vectors = c.lanes();
  job.scaling = scaling(firmware::Scaling::kTile);
  job.w = allocate<float>(job.rows * job.inner);
  job.x = allocate<float>(job.inner * job.vectors);
  job.y = allocate<float>(job.rows * job.vectors);
  run(job, {"", 0, false});
}

void Bench::check_level_soon() {
  if (platform_->statistical_engine != nullptr) platform_->statistical_engine->check_soon();
}

Buffer<firmware::Envelope> Bench::envelope_for(firmware::JobKind kind, std::uint64_t address) {
  const Buffer<firmware::Envelope> envelope = allocate<firmware::Envelope>(1);
  envelope[0].kind = kind;
  envelope[0].adc_headroom = static_cast<float>(config_.adc_headroom());
  envelope[0].conditioning = conditioning_of(config_);
  envelope[0].scheduling = {config_.firmware.mapping == platforms::MappingPolicy::kAuto,
                            config_.firmware.keep_activations};
  envelope[0].job = {address};
  envelope[0].arena = {next_address_};
  envelope[0].arena_bytes = lowest_held() - next_address_;
  return envelope;
}

std::optional<CommandList> Bench::record_posted(firmware::JobKind kind, std::uint64_t address) {
  // A ListJob and its envelope follow the list, and must keep clear of what the commands use.
  constexpr std::uint32_t kSpareBytes = 4096;
  if (config_.vector_unit.lanes == 0) return std::nullopt;
  const Buffer<firmware::Envelope> envelope = envelope_for(kind, address);
  envelope[0].records = true;
  platform_->run(envelope.address);
  if (envelope[0].status != firmware::Status::kOk ||
      envelope[0].recorded_bytes > firmware::kListBytes - kSpareBytes) {
    return std::nullopt;
  }
  const unsigned char* list = platform_->ram.data() + (next_address_ - firmware::kRamBase);
  return CommandList{{list, list + envelope[0].recorded_bytes}};
}

platforms::Run Bench::run_posted(firmware::JobKind kind, std::uint64_t address,
                                 const JobDisplay& options) {
  const Buffer<firmware::Envelope> envelope = envelope_for(kind, address);
  constexpr double kSteps = 1e4;
  process::Progress progress(options.label, kSteps);
  progress.on_long_wait = options.on_long_wait;
  const auto macs = [this] {
    return platform_->accelerator.activity().events[models::Event::kUsefulMac];
  };
  platform_->heartbeat = [&, macs_before = macs()] {
    process::throw_if_interrupted();
    recording_->flush();
    if (options.label.empty()) return;
    progress.update(kSteps * (options.expected_macs > 0
                                  ? std::min(1.0, (macs() - macs_before) / options.expected_macs)
                                  : platform_->control.progress()));
  };
  if (options.recorded) recording_->start();
  choose_level(kind == firmware::JobKind::kCalibrate || kind == firmware::JobKind::kScript);
  process::throw_if_interrupted();
  platforms::Run run = platform_->run(envelope.address);
  platform_->heartbeat = nullptr;
  check_answer(envelope[0], platform_->ram.size_bytes());
  return run;
}

platforms::Run Bench::run_program(platforms::Executable program) {
  dynamic_cast<platforms::Aarch64Cpu&>(*platform_->cpu).replace_program(std::move(program));
  platform_->heartbeat = [this] {
    process::throw_if_interrupted();
    recording_->flush();
  };
  recording_->start();
  choose_level(false);
  return platform_->run(0);
}

void Bench::restart_noise(std::uint64_t seed) { platform_->accelerator.restart_noise(seed); }

void Bench::age(double duration_s) {
  aged_ = true;
  platform_->accelerator.age(duration_s);
}

bool Bench::records() const { return recording_->any(); }

void Bench::finish() { recording_->finish(); }

}  // namespace zen2::bench
