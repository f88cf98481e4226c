#include "zen2/platforms/kernel.h"

#include <cstdio>
#include <systemc>
#include <tlm>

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

}  // namespace zen2::platforms
