// Many scattered points in a large volume spend their time waiting on memory. Taken a slab of the
// volume at a time, they find most of their voxels in the cache.
#pragma once

#include <memory>

#include "mrivox/sampling.hpp"
#include "sampling/positions/given_points.hpp"

namespace mrivox::detail {

/// A copy of the points, grouped by the slab that they lie in.
class SlabOrder {
 public:
  /// `to_voxel` takes a point to its voxel position.
  static bool pays(const Image& image, const Affine& to_voxel, const PointArray& points);

  SlabOrder(const Image& image, const Affine& to_voxel, const PointArray& points, int threads);

  PointArray points() const {
    return PointArray::of(reinterpret_cast<const Point*>(points_.get()), count_);
  }
  /// Puts the values at points() into the caller's order. Both images are contiguous.
  void restore(const Image& sorted, const Image& result) const;

 private:
  std::int64_t count_;
  int threads_;
  std::shared_ptr<std::byte> points_;
  std::shared_ptr<std::byte> ranks_;  // Where each of the caller's points went.
};

}  // namespace mrivox::detail
