#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace zen2::models {

inline constexpr int kRails = 2;  // rail 0 carries x+ on λ1, rail 1 carries x− on λ2
inline constexpr int kPorts = 2;  // port 0 is the plus detector, port 1 the minus detector

// Per-channel arrays are padded to whole vectors; the padding carries no signal.
constexpr std::size_t padded_width(int channels) {
  return (static_cast<std::size_t>(channels) + 15) / 16 * 16;
}

// Keeps vector loads inside one cache line.
template <class T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  CacheLineAllocator() = default;
  template <class U>
  explicit CacheLineAllocator(const CacheLineAllocator<U>& /*other*/) {}

  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), kAlignment)); }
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
