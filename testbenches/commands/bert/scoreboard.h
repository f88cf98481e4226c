#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/bench/scoring.h"
#include "zen2/testbenches/bert/evaluation.h"
#include "zen2/testbenches/cli/testbench.h"

namespace zen2::bert {

// Gathers samples as they finish, and says what came out.
class Scoreboard {
 public:
  // No classes for a model without a classifier, or with one output. With `details`, each sample is
  // listed.
  Scoreboard(std::vector<std::string> classes, bool details);

  void add(const Sample& sample);
  void report(const Totals& totals, cli::Outcome& outcome) const;

 private:
  void report_accuracy(cli::Outcome& outcome) const;
  void report_scores(report::Table& table, cli::Json& results) const;
  void report_confusion(cli::Outcome& outcome) const;
  void report_costs(const Totals& totals, cli::Outcome& outcome) const;
  void list(const Sample& sample);

  std::vector<std::string> classes_;
  bool details_;
  bench::ConfusionMatrix chip_, reference_;
  std::size_t samples_ = 0, agreed_ = 0, tokens_ = 0;
  double similarity_sum_ = 0, least_similarity_ = 1;
  bench::ErrorMeter logit_error_, logit_size_;
  std::vector<float> scores_, reference_scores_;  // of a model with one output
  bool has_logits_ = false;
  cli::Json listed_ = cli::Json::array();
  report::Table listing_;
};

}  // namespace zen2::bert
