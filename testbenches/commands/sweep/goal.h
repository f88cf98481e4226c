#pragma once

#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/sweep/results.h"

namespace zen2::sweep {

// What --where, --minimize and --maximize ask for.
class Goal {
 public:
  explicit Goal(const cli::Arguments& arguments);

  // Adds `feasible_count` and `best` to the results, and says the same in words. Throws InputError
  // for a key that no point has.
  void report(const Results& results, cli::Outcome& outcome) const;

 private:
  struct Constraint {
    std::string key;
    bool at_most, strict;
    double bound;
  };

  bool feasible(const Results& results, std::size_t point) const;

  std::vector<Constraint> constraints_;
  std::string objective_;
  double sign_;  // that makes the objective one to minimise
};

}  // namespace zen2::sweep
