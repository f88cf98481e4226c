#include "fuzz.h"
#include "zen2/testbenches/io/tensor/npz.h"

void zen2::fuzz::parse(std::string_view bytes) {
  const auto disk = std::make_shared<io::DiskBytes>();
  disk->append(bytes);
  const io::ArrayFile file("input", disk);
  for (const std::string& member : file.members()) {
    const io::Array array = file.open(member);
    require(array.read(0, array.count()).size() == array.count() * array.type.bytes);
  }
}
