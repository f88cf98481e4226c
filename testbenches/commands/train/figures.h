#pragma once

#include <vector>

#include "zen2/testbenches/cli/testbench.h"
#include "zen2/testbenches/training/chip_trainer.h"
#include "zen2/testbenches/training/problem.h"

// Figs. 4, S5 and S6. Each function adds its charts and their data to the outcome.

namespace zen2::training {

// One training run, on the chip or in floating point.
struct History {
  Network network;            // as trained
  std::vector<Score> scores;  // [epoch], on the outputs that the epoch itself met
  // [epoch][group], where the groups are each layer's weights and then its biases.
  std::vector<std::vector<double>> gradient_rms;
  // [epoch][parameter], only for small networks.
  std::vector<std::vector<float>> gradients, parameters;

  void record_gradients(const std::vector<float>& measured);
};

void add_learning_curves(cli::Outcome& outcome, const Problem& problem, const History& chip,
                         const History& reference, bool is_paper_run);
// For two inputs and one output.
void add_decision_map(cli::Outcome& outcome, ChipTrainer& trainer, const Problem& problem,
                      const Network& network);
void add_primitive_curves(cli::Outcome& outcome, ChipTrainer& trainer);

}  // namespace zen2::training
