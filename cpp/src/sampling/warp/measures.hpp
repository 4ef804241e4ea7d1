// What can be worked out from a warp without an image to move.
#pragma once

#include "mrivox/warp.hpp"

namespace mrivox::detail {

/// Warp::to_source or, if `forwards`, Warp::to_target.
void map_points(const Warp& warp, bool forwards, const Point* points, std::int64_t count,
                Point* mapped, int threads);

/// Where each voxel of `grid` goes in the target's world, as a field of positions.
Image inverse_positions(const Warp& warp, const Grid& grid, int threads);

}  // namespace mrivox::detail
