// Every method, edge rule and type, one point at a time in float64. The vector kernels are faster,
// and leave to these whatever they cannot do. Positions must be folded and within reach:
// see AxisEdge.
#pragma once

#include "sampling/kernel/interpolant.hpp"

namespace mrivox::detail {

/// For a kernel that blends.
void blend_points(const Interpolant& interpolant, const Point* points, int count, double* results);

/// The voxels that a kernel picks or votes for; null stands for the fill.
void pick_points(const Interpolant& interpolant, const Point* points, int count,
                 const std::byte** voxels);

}  // namespace mrivox::detail
