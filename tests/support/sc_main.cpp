#include <gtest/gtest.h>

#include <systemc>

// SystemC elaborates once in a process, so run one test at a time, as CTest does.
int sc_main(int argc, char* argv[]) {
  testing::InitGoogleTest(&argc, argv);
  const int status = RUN_ALL_TESTS();
  return sc_core::sc_report_handler::get_count(sc_core::SC_WARNING) > 0 ? 1 : status;
}

int main(int argc, char* argv[]) { return sc_core::sc_elab_and_sim(argc, argv); }
