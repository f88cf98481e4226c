#include "fuzz.h"
#include "zen2/testbenches/io/matrix_file.h"

void zen2::fuzz::parse(std::string_view bytes) {
  require_sound(io::read_matrix(io::InputFile::from_bytes(bytes)).matrix);
}
