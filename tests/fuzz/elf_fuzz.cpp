#include "fuzz.h"
#include "zen2/firmware/hal/memory_map.h"
#include "zen2/platforms/cpu/elf_image.h"

void zen2::fuzz::parse(std::string_view bytes) {
  const platforms::ElfImage image(bytes, "input");
  for (const platforms::ElfImage::Segment& segment : image.segments()) {
    require(segment.address >= firmware::kRamBase && segment.bytes.size() <= segment.size_bytes &&
            segment.address + segment.size_bytes <= firmware::kStackTop);
  }
  require(!image.describe(image.entry()).empty());
}
