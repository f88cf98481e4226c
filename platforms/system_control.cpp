#include "zen2/platforms/system_control.h"

#include <algorithm>
#include <utility>

namespace zen2::platforms {

SystemControl::SystemControl(const sc_core::sc_module_name& name) : sc_module(name) {
  namespace reg = regs::system_control;
  socket.register_b_transport(this, &SystemControl::transport);
  socket.register_transport_dbg(this, &SystemControl::debug_transport);

  file_.on_read(reg::kTimeNs, [] {
    return sc_core::sc_time_stamp().value() / sc_core::sc_time(1, sc_core::SC_NS).value();
  });
  file_.on_read(reg::kJob, [this] { return job_address_; });
  file_.on_write(reg::kSleepUs, [this](std::uint32_t duration_us) {
    // No further than the kernel's time reaches.
    wait(std::min(sc_core::sc_time(duration_us, sc_core::SC_US),
                  (sc_core::sc_max_time() - sc_core::sc_time_stamp()) / 2));
  });
  file_.on_write(reg::kConsole, [this](std::uint32_t byte) {
    if (on_console) on_console(static_cast<char>(byte));
  });
  file_.on_write(reg::kPhase, [this](std::uint32_t phase) {
    if (on_phase) on_phase(static_cast<int>(phase % 64));
  });
  file_.on_write(reg::kProgress, [this](std::uint32_t done) { progress_millionths_ = done; });
  file_.on_write(reg::kExit, [this](std::uint32_t status) {
    exit_status_ = static_cast<int>(status);
    sc_core::sc_pause();
    wait(posted_);
  });
}

void SystemControl::post(std::uint64_t job_address) {
  job_address_ = job_address;
  progress_millionths_ = 0;
  awaits_job_ = false;
  posted_.notify(sc_core::SC_ZERO_TIME);
}

double SystemControl::progress() const { return std::min(1.0, progress_millionths_ / 1e6); }

void SystemControl::transport(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
  if (delay != sc_core::SC_ZERO_TIME) wait(std::exchange(delay, sc_core::SC_ZERO_TIME));
  if (payload.is_read() && payload.get_address() == regs::system_control::kJob) {
    awaits_job_ = true;
    sc_core::sc_pause();
    wait(posted_);
  }
  file_.transport(payload);
}

unsigned SystemControl::debug_transport(tlm::tlm_generic_payload& payload) {
  return file_.debug_transport(payload);
}

}  // namespace zen2::platforms
