// Voxel indices, and positions between them.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>

#include "mrivox/geometry.hpp"
#include "sampling/batch.hpp"

namespace mrivox::detail {

using Index = std::array<std::int64_t, 3>;
/// The three axes, fastest first.
using AxisOrder = std::array<int, 3>;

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

inline Point to_point(const Index& index) {
  return {static_cast<double>(index[0]), static_cast<double>(index[1]),
          static_cast<double>(index[2])};
}

/// What `map` makes of a step, rather than of a point.
inline Point turned(const Affine& map, const Point& step) {
  const auto row = [&](int i) {
    return map[i][0] * step[0] + map[i][1] * step[1] + map[i][2] * step[2];
  };
  return {row(0), row(1), row(2)};
}

inline Point point_in(const Batch& batch, int i) {
  return {batch.axes[0][i], batch.axes[1][i], batch.axes[2][i]};
}

inline void set_point(Batch& batch, int i, const Point& point) {
  for (int axis = 0; axis < 3; ++axis) batch.axes[axis][i] = point[axis];
}

/// Positions in [low, high) on each axis. NaN is never within them.
struct Bounds {
  Point low, high;

  /// Reaches `margins` beyond the first and last voxel centres.
  static Bounds around(const Index& shape, const Point& margins) {
    Bounds bounds{};
    for (int axis = 0; axis < 3; ++axis) {
      bounds.low[axis] = -margins[axis];
      bounds.high[axis] = static_cast<double>(shape[axis] - 1) + margins[axis];
    }
    return bounds;
  }
  static Bounds inside(const Index& shape) { return around(shape, {0.5, 0.5, 0.5}); }

  bool contains(const Point& point) const {
    const auto holds = [&](int axis) {
      return point[axis] >= low[axis] && point[axis] < high[axis];
    };
    return holds(0) && holds(1) && holds(2);
  }
};

/// Evenly spaced positions, start + i * step, which carry the rounding of a matrix product.
struct Line {
  Point start, step;
  int count = 0;

  Point operator[](int i) const {
    return {start[0] + i * step[0], start[1] + i * step[1], start[2] + i * step[2]};
  }
  Line part(int first, int end) const { return {(*this)[first], step, end - first}; }
  /// The first and one past the last position in `bounds`; equal if there is none.
  std::pair<int, int> span_in(const Bounds& bounds) const;
};

inline std::pair<int, int> Line::span_in(const Bounds& bounds) const {
  double first = 0;
  double end = count;
  for (int axis = 0; axis < 3; ++axis) {
    const double from = start[axis] + position_noise;
    const double to = from + (count - 1) * step[axis];
    const double low = bounds.low[axis];
    const double high = bounds.high[axis];
    if (from >= low && from < high && to >= low && to < high) continue;
    if (!(from >= low || to >= low) || !(from < high || to < high)) return {0, 0};
    const bool rising = step[axis] > 0;
    first = std::max(first, ((rising ? low : high) - from) / step[axis]);
    end = std::min(end, ((rising ? high : low) - from) / step[axis]);
  }
  if (!(first < end)) return {0, 0};
  return {static_cast<int>(-floor_index(-first)), static_cast<int>(-floor_index(-end))};
}

}  // namespace mrivox::detail
