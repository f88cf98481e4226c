#include "fuzz.h"
#include "zen2/testbenches/io/table/measurements.h"

void zen2::fuzz::parse(std::string_view bytes) {
  const io::Measurements table = io::read_measurements(io::InputFile::from_bytes(bytes));
  require(table.observed.size() == table.rows() && table.channel.size() == table.rows());
  for (const std::uint16_t channel : table.channel) require(channel < table.channel_names.size());
}
