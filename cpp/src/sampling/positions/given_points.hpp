#pragma once

#include <optional>

#include "image/numeric.hpp"
#include "mrivox/image.hpp"
#include "sampling/positions/positions.hpp"

namespace mrivox::detail {

/// The caller's points, where they lie: one for each voxel of the output.
struct PointArray {
  static PointArray of(const Point* points, std::size_t count) {
    return {reinterpret_cast<const std::byte*>(points),
            false,
            {static_cast<std::int64_t>(count), 1, 1},
            {sizeof(Point), 0, 0},
            sizeof(double)};
  }

  std::int64_t size() const { return shape[0] * shape[1] * shape[2]; }

  template <class Real>
  Point read(const std::byte* point) const {
    return {load_unaligned<Real>(point), load_unaligned<Real>(point + coordinate_stride),
            load_unaligned<Real>(point + 2 * coordinate_stride)};
  }
  const std::byte* address(const Index& at) const {
    return data + (at[0] * strides[0] + at[1] * strides[1] + at[2] * strides[2]);
  }
  Point at(const Index& index) const {
    return single ? read<float>(address(index)) : read<double>(address(index));
  }
  /// Whether all of them can be reached by steps along the first axis, which operator[] takes.
  bool is_flat() const {
    return (shape[1] == 1 || strides[1] == strides[0] * shape[0]) &&
           (shape[2] == 1 || strides[2] == strides[0] * shape[0] * shape[1]);
  }
  Point operator[](std::int64_t i) const { return at({i, 0, 0}); }
  Image as_image() const {
    return Image::wrap(data, {shape[0], shape[1], shape[2], 3},
                       single ? DataType::float32 : DataType::float64, {},
                       {strides[0], strides[1], strides[2], coordinate_stride});
  }

  const std::byte* data;
  bool single;  ///< Whether they are float32, rather than float64.
  Index shape;
  Index strides;  ///< In bytes, as is the next.
  std::int64_t coordinate_stride;
};

/// The points must outlive this.
class GivenPoints final : public Positions {
 public:
  /// Without `to_voxel`, the points are positions already.
  GivenPoints(const PointArray& points, const std::optional<Affine>& to_voxel)
      : points_(points), to_voxel_(to_voxel) {}

  VolumePositions in_volume(std::int64_t volume) const override;

  /// Scattered points wait on memory.
  int cost() const override { return 4; }

 private:
  std::optional<Affine> rough_grid() const;

  PointArray points_;
  std::optional<Affine> to_voxel_;
};

}  // namespace mrivox::detail
