// What every part of sampling works on: one channel of one volume.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "mrivox/sampling.hpp"

namespace mrivox::detail {

using Index = std::array<std::int64_t, 3>;

/// Real numbers on a 3-D grid. Each stands for the result offset + scale * number.
struct Field {
  const std::byte* data = nullptr;
  DataType type = DataType::uint8;
  Index shape{1, 1, 1};
  Index strides{};  ///< In bytes; 0 for an axis of length 1.
  double scale = 1, offset = 0;

  const std::byte* at(std::int64_t x, std::int64_t y, std::int64_t z) const {
    return data + (x * strides[0] + y * strides[1] + z * strides[2]);
  }
  std::int64_t size() const { return shape[0] * shape[1] * shape[2]; }
};

/// With the image's scaling, whose offset belongs to the first channel alone.
Field field_of(const Image& image, std::int64_t volume, int channel);

/// The axes from fastest to slowest in memory, with any that do not move last.
std::array<int, 3> memory_order(const Field& field);

/// A number to subtract before float32 arithmetic, so that a large mean cannot swamp a small range.
/// It is 0 unless the field looks like that.
double center_of(const Field& field);

using ReadNumber = double (*)(const std::byte*);
ReadNumber number_reader(DataType type);

/// Calls visit(T{}) with the unsigned type of that size, for moving voxels without reading them.
template <class Visit>
decltype(auto) with_size(int bytes, Visit visit) {
  switch (bytes) {
    case 1:
      return visit(std::uint8_t{});
    case 2:
      return visit(std::uint16_t{});
    case 4:
      return visit(std::uint32_t{});
    default:
      return visit(std::uint64_t{});
  }
}

/// Whether float32 holds every value of a real type.
inline bool fits_float(DataType type) {
  return type == DataType::float32 || (is_integer(type) && item_size(type) <= 2);
}

/// 2 or 3 for a spline, else 0.
inline int spline_degree(Method method) {
  return method == Method::cubic ? 3 : method == Method::quadratic ? 2 : 0;
}

/// Whether results are copies of voxels rather than blends.
inline bool picks_voxels(Method method) {
  return method != Method::linear && spline_degree(method) == 0;
}

/// Computed positions this close to a voxel's centre or edge differ from it only by rounding.
inline constexpr double position_noise = 0x1p-30;

/// For positions that fit; faster than std::floor where the CPU has no instruction for that.
inline std::int64_t floor_index(double position) {
  const auto whole = static_cast<std::int64_t>(position);
  return whole - (position < static_cast<double>(whole) ? 1 : 0);
}

/// Moves a computed position onto a voxel's centre or edge, if only rounding keeps it off.
inline Point without_noise(Point position) {
  constexpr double rounder = 0x1.8p51;  // Adding this rounds to a multiple of 0.5.
  for (double& coordinate : position) {
    const double nearest = (coordinate + rounder) - rounder;
    if (std::abs(coordinate - nearest) <= position_noise) coordinate = nearest;
  }
  return position;
}

/// Positions in [low, high) on each axis. NaN is in no region.
struct Region {
  Point low, high;

  /// Reaches `margin` beyond the first and last voxel centres.
  static Region around(const Index& shape, double margin) {
    Region region{};
    for (int axis = 0; axis < 3; ++axis) {
      region.low[axis] = -margin;
      region.high[axis] = static_cast<double>(shape[axis] - 1) + margin;
    }
    return region;
  }
  static Region inside(const Index& shape) { return around(shape, 0.5); }

  bool contains(const Point& point) const {
    const auto holds = [&](int axis) {
      return point[axis] >= low[axis] && point[axis] < high[axis];
    };
    return holds(0) && holds(1) && holds(2);
  }
};

}  // namespace mrivox::detail
