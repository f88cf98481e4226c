#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/sweep/grid.h"

namespace zen2::sweep {

// The one measure of precision of which less is better.
inline constexpr const char* kErrorKey = "centered_rms_error";

// A counter or a result; NaN where the record has none.
double number_in(const cli::Json& record, const std::string& key);

// The records of all points, as one table.
class Results {
 public:
  Results(const Grid& grid, std::vector<cli::Json> records);

  const Grid& grid() const { return grid_; }
  bool ok(std::size_t point) const { return records_[point]["status"] == "ok"; }
  const cli::Json& record(std::size_t point) const { return records_[point]; }
  double number(std::size_t point, const std::string& key) const {
    return number_in(records_[point], key);
  }
  // Points that an earlier zen2sim stored may lack a key that the others have.
  std::size_t count_lacking(const std::string& key) const;
  // The result that stands for precision, or "".
  const std::string& precision_key() const { return precision_key_; }
  // No other point is at least as good in precision, useful throughput and system efficiency, and
  // better in one of them.
  bool on_front(std::size_t point) const { return front_[point]; }

  std::string csv() const;
  cli::Json json() const;

 private:
  void find_front();

  const Grid& grid_;
  std::vector<cli::Json> records_;
  std::vector<std::string> counter_keys_, result_keys_;
  std::string precision_key_;
  std::vector<bool> front_;
};

}  // namespace zen2::sweep
