#include <cstdlib>
#include <systemc>

#include "zen2/testbenches/cli/runner.h"
#include "zen2/testbenches/commands/commands.h"

int sc_main(int argc, char* argv[]) {
  using namespace zen2::commands;
  return zen2::cli::run_program(
      {validate_testbench(), stream_testbench(), gemm_testbench(), characterize_testbench(),
       calibrate_testbench(), precision_testbench(), train_testbench(), bert_testbench(),
       infer_testbench(), fit_testbench(), workload_testbench(), link_budget_testbench(),
       sweep_testbench(), firmware_testbench(), config_testbench()},
      {argv, argv + argc});
}

int main(int argc, char* argv[]) {
  setenv("SC_COPYRIGHT_MESSAGE", "DISABLE", 1);
  return sc_core::sc_elab_and_sim(argc, argv);
}
