#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "zen2/firmware/gemm/operand.h"
#include "zen2/firmware/jobs/list_job.h"
#include "zen2/platforms/counters.h"
#include "zen2/platforms/platform_config.h"
#include "zen2/platforms/trace/trace_options.h"

namespace zen2::platforms {
class Platform;
struct Executable;
}  // namespace zen2::platforms

namespace zen2::bench {

enum class CpuKind { kNative, kAarch64 };

struct BenchOptions {
  CpuKind cpu = CpuKind::kNative;
  std::string vcd_path;
  platforms::TraceOptions trace;
  std::string register_log_path;
  std::optional<std::uint16_t> gdb_port;  // 0 takes any that is free
  bool signal_level = false;              // whatever sim.level says
};

// An array in simulated RAM, which the host reads and writes between jobs.
template <class T>
struct Buffer {
  T* data = nullptr;
  std::size_t size = 0;
  std::uint64_t address = 0;

  T& operator[](std::size_t index) const { return data[index]; }
  T* begin() const { return data; }
  T* end() const { return data + size; }
  Buffer from(std::size_t index) const {
    return {data + index, size - index, address + index * sizeof(T)};
  }
  operator firmware::Ref<T>() const { return {address}; }
  operator firmware::Ref<const T>() const { return {address}; }
};

// How a job shows in the progress bar and the records.
struct JobDisplay {
  std::string label;         // for the progress bar; "" shows none
  double expected_macs = 0;  // measures progress, where the firmware does not report it
  bool recorded = true;      // false keeps preparations out of the waveform and the register log
  std::function<void()> on_long_wait{};
};

// What a job has the vector unit do. It holds for as long as nothing is allocated or freed.
struct CommandList {
  std::vector<unsigned char> bytes;
};

// The host's side of a platform whose firmware waits for jobs. One process has at most one.
class Bench {
 public:
  // Frees, at its end, all that was allocated within it.
  class Scope {
   public:
    explicit Scope(Bench& bench) : bench_(bench), next_address_(bench.next_address_) {}
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() { bench_.next_address_ = next_address_; }

   private:
    Bench& bench_;
    std::uint64_t next_address_;
  };

  // The same for memory that outlives scopes. Holdings may end in any order, but before the bench.
  class Holding {
   public:
    // A dry one only counts the bytes of what it is asked to reserve().
    Holding(Bench& owner, bool is_dry) : bench(owner), dry(is_dry) {}
    Holding(const Holding&) = delete;
    Holding& operator=(const Holding&) = delete;
    ~Holding();

    Bench& bench;
    const bool dry;

    // Zeroed. No elements have no address.
    template <class T>
    Buffer<T> reserve(std::size_t count, bool even_if_dry = false) {
      if (count == 0) return {};
      bytes_ += count * sizeof(T);
      if (dry && !even_if_dry) count = 0;
      const auto [data, address] = take(count * sizeof(T));
      return {static_cast<T*>(data), count, address};
    }
    std::uint64_t bytes() const { return bytes_; }

   private:
    std::pair<void*, std::uint64_t> take(std::uint64_t bytes);

    std::vector<std::uint64_t> addresses_;
    std::uint64_t bytes_ = 0;
  };

  explicit Bench(platforms::PlatformConfig config, const BenchOptions& options = {});
  ~Bench();

  const platforms::PlatformConfig& config() const { return config_; }
  // What firmware.scaling says, or else the testbench's own choice.
  firmware::Scaling scaling(firmware::Scaling automatic) const;

  // The shape of a tile: N, less the channels that a calibration has left out.
  std::uint32_t tile_rows() const { return tile_rows_; }
  std::uint32_t tile_columns() const { return tile_columns_; }

  // Zeroed. Throws InputError if the RAM is too small.
  template <class T>
  Buffer<T> allocate(std::size_t count) {
    const auto [data, address] = allocate_bytes(count * sizeof(T));
    return {static_cast<T*>(data), count, address};
  }
  template <class T>
  Buffer<T> copy_in(const std::vector<T>& values) {
    const Buffer<T> buffer = allocate<T>(values.size());
    std::copy(values.begin(), values.end(), buffer.data);
    return buffer;
  }

  // Has the firmware run the job, and leaves its answer in it. Throws if the job fails.
  template <class Job>
  platforms::Run run(Job& job, const JobDisplay& options = {}) {
    const Scope scope(*this);
    const Buffer<Job> posted = allocate<Job>(1);
    posted[0] = job;
    platforms::Run result = run_posted(Job::kKind, posted.address, options);
    job = posted[0];
    return result;
  }
  // Has the firmware work out a job's commands, as a compiler would before a network is shipped, so
  // no counter includes it. Gives none without a vector unit, or if the job needs the CPU.
  template <class Job>
  std::optional<CommandList> record(const Job& job) {
    const Scope scope(*this);
    return record_posted(Job::kKind, copy_in(std::vector{job}).address);
  }
  // Runs those commands, or else the job itself.
  template <class Job>
  platforms::Run run(const std::optional<CommandList>& commands, Job job,
                     const JobDisplay& options) {
    if (!commands) return run(job, options);
    const Scope scope(*this);
    firmware::ListJob list{copy_in(commands->bytes),
                           static_cast<std::uint32_t>(commands->bytes.size())};
    return run(list, options);
  }
  // Runs a user's program in place of the firmware, on an AArch64 CPU.
  platforms::Run run_program(platforms::Executable program);

  // For Progress::on_long_wait: mentions the statistical level, where that would help.
  std::function<void()> level_hint() const;
  // At the statistical level: has it measure the chip now, which workers would each do otherwise.
  void measure_ahead();
  // At the statistical level: has it check the next products against the signal level.
  void check_level_soon();

  void restart_noise(std::uint64_t seed);
  // Lets the devices drift as if this much time had passed.
  void age(double duration_s);
  platforms::Platform& platform() { return *platform_; }

  // Whether there is a waveform or a register log.
  bool records() const;
  // Puts the waveform and the register log in their places. Call it once, at the end.
  void finish();

 private:
  friend class ChipUnderTest;
  class Recording;

  std::pair<void*, std::uint64_t> allocate_bytes(std::uint64_t bytes);
  // Scopes fill the RAM from below, and holdings from above.
  std::uint64_t lowest_held() const { return held_.begin()->first; }
  void choose_level(bool needs_signals);
  Buffer<firmware::Envelope> envelope_for(firmware::JobKind kind, std::uint64_t address);
  std::optional<CommandList> record_posted(firmware::JobKind kind, std::uint64_t address);
  platforms::Run run_posted(firmware::JobKind kind, std::uint64_t address,
                            const JobDisplay& options);

  const platforms::PlatformConfig config_;
  std::unique_ptr<platforms::Platform> platform_;
  std::unique_ptr<Recording> recording_;
  std::uint64_t next_address_;
  std::map<std::uint64_t, std::uint64_t> held_;  // from each start to its end; last, the RAM's end
  std::uint32_t tile_rows_, tile_columns_;
  const bool signal_level_;
  bool aged_ = false, heeded_level_ = false, warned_of_level_ = false;
};

}  // namespace zen2::bench
