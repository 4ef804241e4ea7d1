// The unit of work that positions, kernel and destination share: a box of the output.
#pragma once

#include <cstddef>
#include <limits>

#include "sampling/coordinates.hpp"

namespace mrivox::detail {

/// How the output is cut into blocks, whose sources should fit in the cache.
struct Tiling {
  AxisOrder axes;  ///< A block's axes, as axes of the output. Its rows run along the first.
  Index lengths;   ///< The most that a block spans on each of its axes.
  /// The most that a thread takes at once.
  std::int64_t blocks_per_task = std::numeric_limits<std::int64_t>::max();
};

/// Where nothing is known of the positions. Blocks may differ much in cost, so threads take them
/// one by one.
inline Tiling scattered_tiling(const AxisOrder& output_axes) {
  return {output_axes, {32 * std::int64_t{batch_size}, 8, 8}, 1};
}

struct Block {
  Index first;               ///< In the output.
  AxisOrder axes;            ///< Axis k of the block is axis axes[k] of the output.
  std::array<int, 3> shape;  ///< Along its own axes.

  /// The output's index of a voxel of the block.
  Index index(int x, int y, int z) const {
    Index result = first;
    result[axes[0]] += x;
    result[axes[1]] += y;
    result[axes[2]] += z;
    return result;
  }
};

/// Up to batch_size voxels along a row of a block, from (x, y, z) on the block's own axes.
struct Run {
  int x, y, z, count;
};

template <class Visit>
void for_each_run(const Block& block, Visit visit) {
  for (int z = 0; z < block.shape[2]; ++z) {
    for (int y = 0; y < block.shape[1]; ++y) {
      for (int x = 0; x < block.shape[0]; x += batch_size) {
        visit(Run{x, y, z, std::min(batch_size, block.shape[0] - x)});
      }
    }
  }
}

/// Memory for a block's results, which are aligned, and adjacent along each row.
struct BlockBuffer {
  std::byte* data;
  Index strides;

  std::byte* row(int y, int z) const { return data + y * strides[1] + z * strides[2]; }
};

/// The positions of a block's voxels, where a matrix gives them.
struct AffineBlock {
  AffineBlock(const Affine& map, const Block& block) : shape(block.shape) {
    start = map * to_point(block.first);
    for (int k = 0; k < 3; ++k) steps[k] = map.column(block.axes[k]);
  }

  Line line(int y, int z) const {
    Line result{start, steps[0], shape[0]};
    for (int axis = 0; axis < 3; ++axis) {
      result.start[axis] += y * steps[1][axis] + z * steps[2][axis];
    }
    return result;
  }

  Point start;
  std::array<Point, 3> steps;  ///< For each of its axes.
  std::array<int, 3> shape;
};

}  // namespace mrivox::detail
