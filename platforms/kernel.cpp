#include "zen2/platforms/kernel.h"

#include <cstdio>
#include <systemc>
#include <tlm>

#ifdef ZEN2_SANITIZE
#include <pthread.h>
#include <sanitizer/common_interface_defs.h>
#endif

namespace zen2::platforms {
namespace {

// SystemC's own handler writes to standard output, which belongs to the results.
void report_to_standard_error(const sc_core::sc_report& report,
                              const sc_core::sc_actions& actions) {
  if (report.get_severity() >= sc_core::SC_WARNING && (actions & sc_core::SC_DISPLAY) != 0) {
    std::fprintf(stderr, "%s\n", report.what());
  }
  sc_core::sc_report_handler::default_handler(report, actions & ~sc_core::SC_DISPLAY);
}

}  // namespace

void configure_kernel(const PlatformConfig& config) {
  // Femtoseconds resolve a fast symbol but reach only five hours; picoseconds reach 200 days.
  const bool fast = config.accelerator.core.symbol_rate_baud >= 100e6;
  sc_core::sc_set_time_resolution(1, fast ? sc_core::SC_FS : sc_core::SC_PS);
  tlm::tlm_global_quantum::instance().set(sc_core::sc_time(fast ? 10 : 1000, sc_core::SC_US));
  sc_core::sc_report_handler::set_handler(report_to_standard_error);
}

void run_kernel() {
  sc_core::sc_start();
#ifdef ZEN2_SANITIZE
  // SystemC 2.3.4's coroutines tell the sanitizer that the main stack is at address 0. It then
  // cannot clear the frames that an exception leaves, and reports their reuse as an overflow.
  static thread_local void* bottom = nullptr;
  static thread_local std::size_t size = 0;
  if (pthread_attr_t thread; size == 0 && pthread_getattr_np(pthread_self(), &thread) == 0) {
    pthread_attr_getstack(&thread, &bottom, &size);
    pthread_attr_destroy(&thread);
  }
  void* fake_stack = nullptr;
  __sanitizer_start_switch_fiber(&fake_stack, bottom, size);
  __sanitizer_finish_switch_fiber(fake_stack, nullptr, nullptr);
#endif
}

}  // namespace zen2::platforms
