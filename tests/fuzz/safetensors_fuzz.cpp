#include "fuzz.h"
#include "zen2/testbenches/io/tensor/safetensors.h"

void zen2::fuzz::parse(std::string_view bytes) {
  io::SafetensorsReader file(io::InputFile::from_bytes(bytes));
  for (const auto& [name, entry] : file.entries()) {
    const io::Tensor tensor = file.read(name);
    std::size_t count = 1;
    for (const std::size_t extent : tensor.shape) count *= extent;
    require(count == tensor.values.size() && count <= bytes.size());
  }
}
