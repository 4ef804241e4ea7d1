// Small images that are easy to tell apart, for tests of which one a file holds.
#pragma once

#include <cstring>
#include <iterator>
#include <mrivox/image.hpp>

#include "check.hpp"

namespace check {

inline mrivox::Image filled(int value) {
  mrivox::Image image({4, 4, 4}, mrivox::DataType::uint8);
  std::memset(image.mutable_data(), value, image.size());
  return image;
}

inline bool holds(const mrivox::Image& image, double value) {
  const auto [least, greatest] = image.data_range();
  return least == value && greatest == value;
}

/// In the scratch folder, hidden ones included.
inline auto file_count() {
  return std::distance(std::filesystem::directory_iterator(scratch()), {});
}

}  // namespace check
