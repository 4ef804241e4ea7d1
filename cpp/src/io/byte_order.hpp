#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstring>
#include <string>

#include "mrivox/data_type.hpp"
#include "mrivox/file_info.hpp"

namespace mrivox::detail {

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
inline constexpr ByteOrder native_order = ByteOrder::big;
#else
inline constexpr ByteOrder native_order = ByteOrder::little;
#endif

template <class T>
T read_number(const void* address, ByteOrder order) {
  std::array<char, sizeof(T)> bytes{};
  std::memcpy(bytes.data(), address, sizeof(T));
  if (order != native_order) std::reverse(bytes.begin(), bytes.end());
  T value;
  std::memcpy(&value, bytes.data(), sizeof(T));
  return value;
}

template <class T>
std::string number_bytes(T value, ByteOrder order) {
  std::string bytes(sizeof(T), '\0');
  std::memcpy(bytes.data(), &value, sizeof(T));
  if (order != native_order) std::reverse(bytes.begin(), bytes.end());
  return bytes;
}

/// The run of bytes to reverse between `order` and this machine's; 1 if there is nothing to do.
inline int swap_width(DataType dtype, ByteOrder order) {
  return order == native_order ? 1 : item_size(channel_type(dtype));
}

/// Reverses each run of `width` bytes, in place.
void swap_bytes(std::byte* data, std::size_t size, int width);

}  // namespace mrivox::detail
