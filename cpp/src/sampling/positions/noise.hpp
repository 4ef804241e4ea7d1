// Removing from a map between two grids what only the rounding of their affines put there.
#pragma once

#include "sampling/coordinates.hpp"

namespace mrivox::detail {

/// In voxels. Files round their affines to float32, which must not turn a crop into a blur; a shift
/// this small on all three axes stays within the accuracy of 1e-4.
inline constexpr double file_noise = 3e-5;

/// Makes grids that line up do so exactly. An axis of the source is moved onto whole positions if
/// no voxel of a target of `shape` moves further than `tolerance`.
Affine on_whole_positions(Affine map, const Index& shape, double tolerance);

/// The same for a step that is a simple fraction, such as 2 or 10/7, so that every position which
/// is meant to lie midway between two voxels does, and all such ties fall one way.
Affine on_simple_fractions(Affine map, const Index& shape, double tolerance);

}  // namespace mrivox::detail
