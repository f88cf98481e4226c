#pragma once

#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

// Plain data as bytes, from a forked child to its parent. Take in the order of putting.
namespace zen2::process {

template <class T>
void put(std::string& message, const T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  message.append(reinterpret_cast<const char*>(&value), sizeof value);
}

template <class T>
void put(std::string& message, const std::vector<T>& values) {
  put(message, values.size());
  for (const T& value : values) put(message, value);
}

template <class T>
void take(std::string_view& message, T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  std::memcpy(&value, message.data(), sizeof value);
  message.remove_prefix(sizeof value);
}

template <class T>
void take(std::string_view& message, std::vector<T>& values) {
  std::size_t size = 0;
  take(message, size);
  values.resize(size);
  for (T& value : values) take(message, value);
}

}  // namespace zen2::process
