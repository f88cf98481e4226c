#include "fuzz.h"
#include "zen2/testbenches/network/compiler/program.h"

// The importer and the compiler, and the interpreter's kernels as they fold constants.
void zen2::fuzz::parse(std::string_view bytes) {
  const network::Model model = network::read_model(io::InputFile::from_bytes(bytes));
  std::vector<io::RawTensor> inputs;
  for (const network::Port& port : model.graph.inputs) {
    network::Shape shape = port.shape.value_or(network::Shape{});
    std::replace(shape.begin(), shape.end(), network::Port::kOpen, network::Int{2});
    inputs.push_back({network::element_type(port.type), shape});
  }
  const network::Program program = network::compile(model, inputs, {16, 1 << 20});
  require(program.outputs.size() == model.graph.outputs.size());
}
