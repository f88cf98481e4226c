#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/io/temporary.h"
#include "zen2/testbenches/sweep/grid.h"

namespace zen2::sweep {

inline constexpr int kSweepFormat = 1;

// The finished points of a sweep, a file each in the folder <out>.points. They outlast a kill, and
// several machines can add to them at once.
class Journal {
 public:
  // Without `out`, the folder is temporary. Throws InputError if the folder is another sweep's.
  Journal(const std::string& out, const Grid& grid, const cli::Session& session);

  const std::string& folder() const { return folder_; }
  // The settings that a later zen2sim has added or corrected since the sweep began.
  const std::vector<std::string>& changes() const { return changes_; }
  std::optional<cli::Json> read(std::size_t point) const;
  void write(std::size_t point, const cli::Json& record) const;
  // Among the points first, first + step, and so on.
  std::vector<std::size_t> unfinished(std::size_t first = 0, std::size_t step = 1) const;
  // Once the results are safe elsewhere.
  void remove() const;

 private:
  std::string path_of(std::size_t point) const;

  std::string folder_;
  std::vector<std::string> changes_;
  std::size_t points_;
  std::optional<io::Temporary> temporary_;
};

}  // namespace zen2::sweep
