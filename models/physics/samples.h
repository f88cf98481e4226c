#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace zen2::models {

inline constexpr int kRails = 2;  // rail 0 carries x+ on λ1, rail 1 carries x− on λ2
inline constexpr int kPorts = 2;  // port 0 is the plus detector, port 1 the minus detector

// Per-channel arrays are padded to whole vectors, or to a half or a quarter of one. The padding
// carries no signal.
constexpr std::size_t padded_width(int channels) {
  return channels <= 4   ? 4
         : channels <= 8 ? 8
                         : (static_cast<std::size_t>(channels) + 15) / 16 * 16;
}

// A hint for memory that is not touched yet: each small page would cost the host a fault.
void prefer_huge_pages(void* data, std::size_t bytes);

// Keeps vector loads inside one cache line.
template <class T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  CacheLineAllocator() = default;
  template <class U>
  explicit CacheLineAllocator(const CacheLineAllocator<U>& /*other*/) {}

  T* allocate(std::size_t n) {
    void* data = ::operator new(n * sizeof(T), kAlignment);
    prefer_huge_pages(data, n * sizeof(T));
    return static_cast<T*>(data);
  }
  void deallocate(T* data, std::size_t /*n*/) { ::operator delete(data, kAlignment); }
  bool operator==(const CacheLineAllocator& /*other*/) const { return true; }
  bool operator!=(const CacheLineAllocator& /*other*/) const { return false; }
};

template <class T>
using Samples = std::vector<T, CacheLineAllocator<T>>;

// Scratch space that only grows, so that a steady stream allocates nothing.
template <class T>
T* at_least(Samples<T>& scratch, std::size_t size) {
  if (scratch.size() < size) scratch.resize(size);
  return scratch.data();
}

}  // namespace zen2::models
