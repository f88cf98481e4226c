#include "zen2/platforms/cpu/cpu.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "zen2/firmware/hal/memory_map.h"
#include "zen2/models/soc/payload_rules.h"
#include "zen2/platforms/trace/register_log.h"

namespace zen2::platforms {

Cpu::Cpu(const sc_core::sc_module_name& name, const CpuConfig& config)
    : sc_module(name), instructions_per_s_(config.instructions_per_s) {
  SC_THREAD(run);
  set_stack_size(8 << 20);  // the firmware, or the translator, runs on it
}

void Cpu::run() {
  models::prepare_transfer(payload_, tlm::TLM_READ_COMMAND, firmware::kRamBase, nullptr, 0);
  if (!socket->get_direct_mem_ptr(payload_, ram_)) halt("the RAM grants no direct access");
  keeper_.reset();
  execute();
}

void Cpu::retire(double count) {
  instructions_ += count;
  unbooked_s_ += count / instructions_per_s_;
  if (unbooked_s_ <= 0) return;
  const sc_core::sc_time left = sc_core::sc_max_time() - keeper_.get_current_time();
  if (unbooked_s_ > left.to_seconds() / 2) halt("the longest time that SystemC can hold ran out");
  const sc_core::sc_time taken(unbooked_s_, sc_core::SC_SEC);
  unbooked_s_ -= taken.to_seconds();
  keeper_.inc(taken);
  if (keeper_.need_sync()) keeper_.sync();
}

sc_core::sc_time Cpu::local_time_after(double count) const {
  const double left_s = (sc_core::sc_max_time() - local_now()).to_seconds();
  const double taken_s = std::clamp(unbooked_s_ + count / instructions_per_s_, 0.0, left_s / 2);
  return local_now() + sc_core::sc_time(taken_s, sc_core::SC_SEC);
}

std::string Cpu::access(tlm::tlm_command command, std::uint64_t address, void* data,
                        unsigned length) {
  models::prepare_transfer(payload_, command, address, data, length);
  sc_core::sc_time delay = keeper_.get_local_time();
  socket->b_transport(payload_, delay);
  keeper_.set(delay);
  if (!payload_.is_response_ok()) {
    return fmt::format("{} for a {}-byte {} {}", payload_.get_response_string(), length,
                       command == tlm::TLM_WRITE_COMMAND ? "write to" : "read of",
                       register_name(address));
  }
  if (on_access) {
    BusAccess seen{command == tlm::TLM_WRITE_COMMAND, address, 0};
    std::memcpy(&seen.value, data, std::min<std::size_t>(length, sizeof seen.value));
    on_access(seen);
  }
  return "";
}

void Cpu::sleep_until_interrupt() {
  // Even with no time to catch up, this lets a line that was just cleared fall.
  keeper_.sync();
  if (!irq.read()) wait(irq.posedge_event());
  keeper_.reset();
}

void Cpu::let_host_in() {
  // Always a delta cycle, so that the order of events does not depend on the host's clock.
  if (on_work) on_work();
  wait(sc_core::SC_ZERO_TIME);
}

void Cpu::halt(const std::string& cause) {
  fault_ = cause + place();
  sc_core::sc_pause();
  for (;;) wait();
}

}  // namespace zen2::platforms
