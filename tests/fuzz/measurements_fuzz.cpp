#include <algorithm>

#include "fuzz.h"
#include "zen2/testbenches/io/table/measurements.h"

void zen2::fuzz::parse(std::string_view bytes) {
  const io::Measurements table = io::read_measurements(io::InputFile::from_bytes(bytes));
  require(table.rows() >= io::kLeastRowsOfChannel);
  require(table.observed.size() == table.rows() && table.channel.size() == table.rows());
  require(*std::max_element(table.channel.begin(), table.channel.end()) <
          table.channel_names.size());
}
