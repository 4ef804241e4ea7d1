// Grids made from other grids, with the maps that images need in order to follow.
#pragma once

#include <optional>

#include "geometry/orientation.hpp"
#include "mrivox/geometry.hpp"

namespace mrivox::detail {

/// Twice what float32 rounds off, as a fraction of a number.
inline constexpr double float32_noise = 2.4e-7;

struct Regridded {
  Grid grid;
  /// From the new grid's voxel indices to the old one's.
  Affine new_to_old;
};

/// As Grid::rescale, for the first `axes` axes. An image passes its own `old_size`, because its
/// header may state it more exactly than its affine does.
Regridded rescaled(const Grid& grid, const Point& old_size, int axes,
                   const std::optional<Point>& voxel_size,
                   const std::optional<std::array<std::int64_t, 3>>& shape, Align align);

Regridded permuted_grid(const Grid& grid, const AxisMap& sources);

}  // namespace mrivox::detail
