#pragma once

#include "zen2/testbenches/sweep/journal.h"

// Each runs points that the journal lacks, and writes their records to it.

namespace zen2::sweep {

// Throws InputError if one fails.
std::vector<cli::Json> run_baselines(const cli::Session& session, const Grid& baselines,
                                     std::size_t jobs);

void run_locally(const cli::Session& session, const Grid& grid, const Journal& journal,
                 const std::vector<std::size_t>& points, std::size_t jobs);

// Submits a job array whose tasks run this same sweep with --share, and waits for it.
void run_on_slurm(const cli::Session& session, const Grid& grid, const Journal& journal);

// The record of a point that gave no results.
cli::Json failure_record(const std::string& cause, bool bad_input);

}  // namespace zen2::sweep
