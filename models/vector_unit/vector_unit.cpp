#include "zen2/models/vector_unit/vector_unit.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <type_traits>
#include <utility>

#include "zen2/firmware/arithmetic/footprint.h"
#include "zen2/models/controller/traffic.h"
#include "zen2/models/soc/payload_rules.h"

namespace zen2::models {

namespace reg = regs::vector_unit;
using firmware::CommandKind;
using sc_core::sc_time_stamp;

constexpr double kMostOperations = 0x1p39;  // of a command; the compiler makes none larger
constexpr double kPatienceS = 10e-6;

VectorUnit::VectorUnit(const sc_core::sc_module_name& name, const VectorConfig& config,
                       const Neighbour& neighbour)
    : sc_module(name), config_(config), neighbour_(neighbour) {
  registers.register_b_transport(this, &VectorUnit::transport);
  registers.register_transport_dbg(this, &VectorUnit::debug_transport);
  bus.register_invalidate_direct_mem_ptr(this, &VectorUnit::invalidate_dmi);
  static_power_w_[Part::kVectorUnit] =
      config.lanes * config.lane_static_power_w * config.relative_cost();

  file_.word(reg::kLanes) = config.lanes;
  file_.set_real(reg::kRate, config.rate_hz);
  file_.on_read(reg::kStatus, [this] {
    return (busy_ ? reg::status::kBusy : 0) | (failed() ? reg::status::kFailed : 0);
  });
  file_.on_read(reg::kOperations, [this] { return activity_.events[Event::kVectorOperation]; });
  for (const std::uint32_t offset : {reg::kList, reg::kList + 4})
    file_.on_write(offset, [this](std::uint32_t /*word*/) { restart(); });
  file_.on_write(reg::kEnd, [this](std::uint32_t /*bytes*/) { ring(); });
  file_.on_write(reg::kIrqStatus, [this](std::uint32_t /*bits*/) { irq_event_.notify(); });

  SC_THREAD(run_lists);
  set_stack_size(1 << 20);  // the arithmetic runs on it
  SC_METHOD(drive_irq);
  sensitive << irq_event_ << accelerator_irq;
}

void VectorUnit::transport(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
  delay += seconds(neighbour_.config.register_time_s);
  if (delay != sc_core::SC_ZERO_TIME) wait(std::exchange(delay, sc_core::SC_ZERO_TIME));
  file_.transport(payload);
}

void VectorUnit::restart() {
  if (busy_) return;
  list_ = file_.word(reg::kList) | std::uint64_t{file_.word(reg::kList + 4)} << 32;
  file_.word(reg::kPosition) = file_.word(reg::kEnd) = file_.word(reg::kError) = 0;
}

void VectorUnit::ring() {
  busy_ = true;
  file_.word(reg::kIrqStatus) = 0;
  irq_event_.notify();
  doorbell_.notify(sc_core::SC_ZERO_TIME);
}

void VectorUnit::drive_irq() {
  if (job_ && !job_->end && accelerator_irq.read()) job_->end = sc_time_stamp();
  irq.write(file_.word(reg::kIrqStatus) != 0 || (accelerator_irq.read() && !job_));
}

void VectorUnit::run_lists() {
  for (;;) {
    while (!busy_) wait(doorbell_);
    while (!failed() && file_.word(reg::kPosition) < file_.word(reg::kEnd))
      file_.word(reg::kError) = static_cast<std::uint32_t>(run_next());
    // A list that fails leaves no job behind.
    if (failed()) run(firmware::Await{}, false);
    command_tap.publish(std::nullopt, sc_core::SC_ZERO_TIME);
    busy_ = false;
    file_.word(reg::kIrqStatus) = reg::irq_status::kIdle;
    irq_event_.notify();
  }
}

VectorUnit::Error VectorUnit::run_next() {
  firmware::CommandHeader header{};
  const std::uint64_t start = list_ + file_.word(reg::kPosition), address = start + sizeof header;
  if (!present()) return Error::kBadCommand;
  if (!in_ram(start, 1.0 * start + sizeof header)) return Error::kBusError;
  std::memcpy(&header, ram().at<char>(start), sizeof header);
  const bool dry = header.dry != 0;
  // clang-format off
  switch (header.kind) {
    case CommandKind::kCompute: return fetch_and_run<firmware::Compute>(address, dry);
    case CommandKind::kSurvey: return fetch_and_run<firmware::Survey>(address, dry);
    case CommandKind::kCondition: return fetch_and_run<firmware::Condition>(address, dry);
    case CommandKind::kRestore: return fetch_and_run<firmware::Restore>(address, dry);
    case CommandKind::kStart: return fetch_and_run<firmware::Start>(address, dry);
    case CommandKind::kAwait: return fetch_and_run<firmware::Await>(address, dry);
    case CommandKind::kWrite: return fetch_and_run<firmware::Write>(address, dry);
  }
  // clang-format on
  return Error::kBadCommand;
}

template <class Command>
VectorUnit::Error VectorUnit::fetch_and_run(std::uint64_t address, bool dry) {
  constexpr std::uint32_t kBytes = sizeof(firmware::CommandHeader) + sizeof(Command);
  if (file_.word(reg::kEnd) - file_.word(reg::kPosition) < kBytes) return Error::kBadCommand;
  if (!in_ram(address, 1.0 * address + sizeof(Command))) return Error::kBusError;
  Command command{};
  std::memcpy(&command, ram().at<char>(address), sizeof command);
  // The list is fetched ahead, so it costs bytes and no time.
  count_traffic(neighbour_.config, kBytes, 0, activity_);
  command_tap.publish(Command::kKind, sc_core::SC_ZERO_TIME);
  const Error error = run(command, dry);
  if (error == Error::kNone) file_.word(reg::kPosition) += kBytes;
  return error;
}

template <class Command>
VectorUnit::Error VectorUnit::run(const Command& command, bool dry) {
  const auto precision = static_cast<firmware::Precision>(config_.precision);
  const firmware::Footprint work = footprint(command, precision);
  if constexpr (std::is_same_v<Command, firmware::Compute>) {
    if (!suits_vector_unit(command.instruction)) return Error::kBadCommand;
  }
  if (!work.well_formed || work.operations + work.memory_bytes + work.buffer_bytes > 0x1p62)
    return Error::kBadCommand;
  if (!dry) {
    if (!in_ram(work.lowest, work.highest)) return Error::kBusError;
    // Strides of 0 fit any amount of work into a few bytes.
    const std::uint64_t ram_bytes = ram_.get_end_address() - ram_.get_start_address();
    if (work.operations > kMostOperations || scratch_bytes(command) > ram_bytes)
      return Error::kBadCommand;
    scratch_.resize(std::max(scratch_.size(), scratch_bytes(command) / sizeof(firmware::Across)));
    if (execute(command, {ram(), scratch_.data(), precision}) != firmware::Status::kOk)
      return Error::kBadCommand;
  }

  activity_.events[Event::kVectorOperation] += std::llround(work.operations);
  activity_.dynamic_energy_j[Part::kVectorUnit] +=
      work.operations * config_.operation_energy_j * config_.relative_cost();
  const double moving_s = std::max(count_traffic(neighbour_.config, std::llround(work.memory_bytes),
                                                 std::llround(work.buffer_bytes), activity_),
                                   work.buffer_bytes / neighbour_.config.buffer_bytes_per_s);
  // Operands stream through the lanes, so only what is left of their moving stalls.
  const double computing_s =
      config_.latency_s + std::ceil(work.operations / config_.lanes) / config_.rate_hz;
  const bool in_time =
      spend(TimeUse::kVector, computing_s) && spend(TimeUse::kMemory, moving_s - computing_s);
  return in_time ? Error::kNone : Error::kOutOfTime;
}

VectorUnit::Error VectorUnit::run(const firmware::Start& command, bool dry) {
  if (job_) return Error::kBadCommand;
  constexpr std::size_t kBytes = sizeof command.descriptor + sizeof command.extension;
  if (!in_ram(command.page, 1.0 * command.page + kBytes)) return Error::kBusError;
  for (const std::uint64_t address : command.rms) {
    if (address != 0 && !dry && !in_ram(address, 1.0 * address + sizeof(float)))
      return Error::kBusError;
  }
  firmware::Start job = command;
  if (dry) job.descriptor.flags |= regs::flags::kDryRun;
  job.descriptor = settled(job, ram());
  std::memcpy(ram().at<char>(job.page), &job.descriptor, sizeof job.descriptor);
  std::memcpy(ram().at<char>(job.page + sizeof job.descriptor), &job.extension,
              sizeof job.extension);
  std::uint32_t word = regs::accelerator::control::kStart;
  if (!access(tlm::TLM_WRITE_COMMAND, neighbour_.base + regs::accelerator::kControl, word))
    return Error::kBusError;
  job_ = {sc_time_stamp(), std::nullopt, shared_bytes(Event::kMemoryByte),
          shared_bytes(Event::kBufferByte)};
  return Error::kNone;
}

VectorUnit::Error VectorUnit::run(const firmware::Await& /*command*/, bool /*dry*/) {
  if (!job_) return Error::kNone;
  // A job that was reset, or whose interrupt is masked, ends without one.
  for (double patience_s = kPatienceS; !accelerator_irq.read(); patience_s *= 2) {
    wait(seconds(patience_s), accelerator_irq.posedge_event());
    if (!accelerator_irq.read() && !accelerator_busy()) break;
  }
  if (!job_->end) job_->end = sc_time_stamp();
  // Each of the two took its time as if it were alone. Together they get no more than the DRAM and
  // the buffer give.
  const double least_s = std::max((shared_bytes(Event::kMemoryByte) - job_->memory_bytes) /
                                      neighbour_.config.memory_bytes_per_s,
                                  (shared_bytes(Event::kBufferByte) - job_->buffer_bytes) /
                                      neighbour_.config.buffer_bytes_per_s);
  const bool in_time =
      spend(TimeUse::kMemory, least_s - (sc_time_stamp() - job_->start).to_seconds());

  std::uint32_t pending = 0;
  const std::uint64_t status = neighbour_.base + regs::accelerator::kIrqStatus;
  const bool cleared = access(tlm::TLM_READ_COMMAND, status, pending) &&
                       access(tlm::TLM_WRITE_COMMAND, status, pending);
  if (cleared && accelerator_irq.read()) wait(seconds(kPatienceS), accelerator_irq.negedge_event());
  job_.reset();
  if (!cleared) return Error::kBusError;
  if (!in_time) return Error::kOutOfTime;
  return pending == regs::accelerator::irq_status::kDone ? Error::kNone : Error::kCoreError;
}

VectorUnit::Error VectorUnit::run(const firmware::Write& command, bool /*dry*/) {
  std::uint32_t word = command.value;
  return access(tlm::TLM_WRITE_COMMAND, command.address, word) ? Error::kNone : Error::kBusError;
}

bool VectorUnit::accelerator_busy() {
  std::uint32_t status = 0;
  prepare_transfer(payload_, tlm::TLM_READ_COMMAND, neighbour_.base + regs::accelerator::kStatus,
                   &status, sizeof status);
  bus->transport_dbg(payload_);
  return (status & regs::accelerator::status::kBusy) != 0;
}

bool VectorUnit::in_ram(double first, double end) {
  if (!ram_.is_read_write_allowed()) {
    prepare_transfer(payload_, tlm::TLM_READ_COMMAND, list_, nullptr, 0);
    if (!bus->get_direct_mem_ptr(payload_, ram_)) ram_.init();
  }
  return ram_.is_read_write_allowed() && first >= ram_.get_start_address() &&
         end - 1 <= ram_.get_end_address();
}

firmware::Ram VectorUnit::ram() const {
  return {reinterpret_cast<std::uintptr_t>(ram_.get_dmi_ptr()) -
          static_cast<std::uintptr_t>(ram_.get_start_address())};
}

bool VectorUnit::access(tlm::tlm_command command, std::uint64_t address, std::uint32_t& word) {
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): a reference would follow the clock
  const sc_core::sc_time start = sc_time_stamp();
  sc_core::sc_time delay;
  prepare_transfer(payload_, command, address, &word, sizeof word);
  bus->b_transport(payload_, delay);
  if (delay != sc_core::SC_ZERO_TIME) wait(delay);
  book_since(TimeUse::kVector, start);
  return payload_.is_response_ok();
}

std::uint64_t VectorUnit::shared_bytes(Event kind) const {
  return activity_.events[kind] + neighbour_.controller.activity().events[kind];
}

// Returns false if the kernel's time would run out.
bool VectorUnit::spend(TimeUse use, double duration_s) {
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): a reference would follow the clock
  const sc_core::sc_time start = sc_time_stamp();
  if (duration_s > (sc_core::sc_max_time() - start).to_seconds() / 2) return false;
  if (duration_s > 0) wait(seconds(duration_s));
  book_since(use, start);
  return true;
}

// The controller books the time of a job, so this takes only what lies outside one.
void VectorUnit::book_since(TimeUse use, const sc_core::sc_time& start) {
  if (job_ && !job_->end) return;
  activity_.time_s[use] +=
      (sc_time_stamp() - (job_ ? std::max(start, *job_->end) : start)).to_seconds();
}

}  // namespace zen2::models
