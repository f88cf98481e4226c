#pragma once

#include "zen2/testbenches/cli/testbench.h"

// Each is defined in the command.cpp of its folder.

namespace zen2::commands {

cli::Testbench validate_testbench();
cli::Testbench stream_testbench();
cli::Testbench gemm_testbench();
cli::Testbench characterize_testbench();
cli::Testbench calibrate_testbench();
cli::Testbench precision_testbench();
cli::Testbench train_testbench();
cli::Testbench bert_testbench();
cli::Testbench infer_testbench();
cli::Testbench workload_testbench();
cli::Testbench fit_testbench();
cli::Testbench link_budget_testbench();
cli::Testbench sweep_testbench();
cli::Testbench firmware_testbench();
cli::Testbench config_testbench();

}  // namespace zen2::commands
