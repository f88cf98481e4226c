#include "fuzz.h"
#include "zen2/testbenches/io/table/topology.h"

void zen2::fuzz::parse(std::string_view bytes) {
  const io::Topology topology = io::read_topology(io::InputFile::from_bytes(bytes));
  require(!topology.layers.empty());
  for (const io::TopologyLayer& layer : topology.layers) {
    require(layer.macs() >= layer.vectors && layer.vectors >= layer.batch && layer.batch >= 1);
  }
}
