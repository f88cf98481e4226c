#include "fuzz.h"
#include "zen2/testbenches/io/tensor/npy.h"

void zen2::fuzz::parse(std::string_view bytes) {
  require_sound(io::read_npy(io::InputFile::from_bytes(bytes)));
}
