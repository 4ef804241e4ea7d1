// A spatial index for the unit sphere: a square grid on each side of the cube around it.
//
// Seen from the centre, great circles are straight lines on a side, so a triangle that lies on one
// side is bounded by the cells of its corners.
#pragma once

#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "surface/mesh.hpp"

namespace mrivox::detail {

/// Cells of one side. Both ends are included.
struct Patch {
  std::int32_t side, u_first, u_last, v_first, v_last;

  std::int64_t size() const { return std::int64_t{u_last - u_first + 1} * (v_last - v_first + 1); }
};

struct Cell {
  std::int16_t side, u, v;

  Patch patch() const { return {side, u, u, v, v}; }
};

class CubeMap {
 public:
  /// With about `cells` cells.
  explicit CubeMap(std::int64_t cells)
      : width_(static_cast<int>(std::clamp(std::sqrt(cells / 6.0), 1.0, 4096.0))) {}

  Cell cell_of(const Point& direction) const {
    int axis = std::abs(direction[1]) > std::abs(direction[0]) ? 1 : 0;
    if (std::abs(direction[2]) > std::abs(direction[axis])) axis = 2;
    const double scale = 1 / std::abs(direction[axis]);
    return {static_cast<std::int16_t>(2 * axis + (direction[axis] < 0 ? 1 : 0)),
            line(direction[(axis + 1) % 3] * scale), line(direction[(axis + 2) % 3] * scale)};
  }

  /// Calls visit(patch) on patches that cover every unit vector within `radius` of `center`.
  template <class Visit>
  void for_each_patch(const Point& center, double radius, const Visit& visit) const {
    constexpr double least_height = 0.577;  // Just under 1 / sqrt(3), at a corner of the cube.
    for (int side = 0; side < 6; ++side) {
      const int axis = side / 2;
      const double height = side % 2 == 0 ? center[axis] : -center[axis];
      const double low = std::max(height - radius, least_height);
      const double high = height + radius;
      const double u = center[(axis + 1) % 3];
      const double v = center[(axis + 2) % 3];
      if (high < low || std::max(std::abs(u), std::abs(v)) - radius > high) continue;
      const auto first = [&](double x) { return line(x / (x < 0 ? low : high)); };
      const auto last = [&](double x) { return line(x / (x < 0 ? high : low)); };
      visit(Patch{side, first(u - radius), last(u + radius), first(v - radius), last(v + radius)});
    }
  }

  /// Files items 0 to `count` - 1. patches_of(item, visit) calls visit(patch) on each of its
  /// patches. Gives up, returning false, if that takes more than `most` entries.
  template <class PatchesOf>
  bool build(std::int32_t count, std::int64_t most, const PatchesOf& patches_of) {
    // Counted two places on, so that filling leaves each cell's start in its own place.
    starts_.assign(6 * width_ * width_ + 2, 0);
    std::int64_t entries = 0;
    for (std::int32_t item = 0; item < count; ++item) {
      patches_of(item, [&](const Patch& patch) {
        entries += patch.size();
        for_each_cell(patch, [&](int cell) { ++starts_[cell + 2]; });
      });
      if (entries > most) return false;
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    items_.resize(entries);
    for (std::int32_t item = 0; item < count; ++item) {
      patches_of(item, [&](const Patch& patch) {
        for_each_cell(patch, [&](int cell) { items_[starts_[cell + 1]++] = item; });
      });
    }
    return true;
  }

  /// Calls visit(item) on what the patch holds, until it returns true.
  template <class Visit>
  void search(const Patch& patch, const Visit& visit) const {
    for (int v = patch.v_first; v <= patch.v_last; ++v) {
      const std::int64_t* row = &starts_[row_start(patch.side, v)];
      for (std::int64_t at = row[patch.u_first]; at < row[patch.u_last + 1]; ++at) {
        if (visit(items_[at])) return;
      }
    }
  }

 private:
  std::int16_t line(double position) const {
    return static_cast<std::int16_t>(std::clamp((position + 1) * 0.5 * width_, 0.0, width_ - 1.0));
  }
  int row_start(int side, int v) const { return (side * width_ + v) * width_; }

  template <class Visit>
  void for_each_cell(const Patch& patch, const Visit& visit) const {
    for (int v = patch.v_first; v <= patch.v_last; ++v) {
      for (int u = patch.u_first; u <= patch.u_last; ++u) visit(row_start(patch.side, v) + u);
    }
  }

  int width_;
  std::vector<std::int64_t> starts_;
  std::vector<std::int32_t> items_;
};

}  // namespace mrivox::detail
