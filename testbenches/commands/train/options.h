#pragma once

#include "zen2/testbenches/cli/arguments.h"
#include "zen2/testbenches/training/problem.h"

namespace zen2::training {

// XOR, or the file of --data, with the network and the schedule that the options ask for.
Problem make_problem(const cli::Arguments& arguments, std::uint64_t seed);

}  // namespace zen2::training
