#pragma once

#include "zen2/testbenches/sweep/grid.h"

namespace zen2::sweep {

// Also gives the session the platform that the points start from. Throws InputError.
Grid make_grid(cli::Session& session);
// The same work on that platform as it is: without the grid's settings and output files.
Grid baseline_grid(const cli::Session& session, const Grid& grid, const std::string& platform);

}  // namespace zen2::sweep
