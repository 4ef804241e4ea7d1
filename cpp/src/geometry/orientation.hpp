#pragma once

#include <array>
#include <string_view>

#include "mrivox/geometry.hpp"

namespace mrivox::detail {

/// A permutation with flips: entry i says which other axis index i runs along, and which way.
struct AxisSource {
  int axis = 0;
  bool reversed = false;
};
using AxisMap = std::array<AxisSource, 3>;

/// For each axis of the reoriented image, the axis of `affine` that it comes from.
AxisMap reorientation(const Affine& affine, std::string_view orientation);

}  // namespace mrivox::detail
