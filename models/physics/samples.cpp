#include "zen2/models/physics/samples.h"

#include <sys/mman.h>

#include <cstdint>

namespace zen2::models {

void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHuge = 2 << 20;
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(data) % kHuge;
  if (bytes < skipped + kHuge) return;
  madvise(static_cast<char*>(data) + skipped, (bytes - skipped) / kHuge * kHuge, MADV_HUGEPAGE);
#endif
}

}  // namespace zen2::models
