#include "geometry/grid.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "geometry/affine.hpp"
#include "runtime/text.hpp"

namespace mrivox {
namespace {

double checked_voxel_size(double size) {
  if (!(size > 0) || std::isinf(size)) {
    throw std::invalid_argument(
        detail::concat("voxel_size must be positive and finite, not ", size));
  }
  return size;
}

std::int64_t checked_length(double length, double size) {
  if (length > 0x1p53) {
    throw std::invalid_argument(detail::concat("voxel_size is too small: ", size));
  }
  return static_cast<std::int64_t>(std::max(1.0, length));
}

}  // namespace

detail::Regridded detail::rescaled(const Grid& grid, const Point& old_size, int axes,
                                   const std::optional<Point>& voxel_size,
                                   const std::optional<std::array<std::int64_t, 3>>& shape,
                                   Align align) {
  Grid result = grid;
  Point steps{1, 1, 1};
  Point start{};
  for (int axis = 0; axis < axes; ++axis) {
    const auto old_length = static_cast<double>(grid.shape[axis]);
    std::int64_t& length = result.shape[axis];
    if (shape) {
      length = (*shape)[axis];
      if (length < 1) throw std::invalid_argument(concat("shape must be positive, not ", length));
      steps[axis] = old_length / static_cast<double>(length);
    }
    if (voxel_size) {
      const double size = checked_voxel_size((*voxel_size)[axis]);
      steps[axis] = size / old_size[axis];
      // Half of an odd length rounds up, whichever way a file rounded the voxel size.
      const double covering = std::round(old_length / steps[axis] * (1 + float32_noise));
      if (!shape) length = checked_length(covering, size);
    }
    if (align == Align::center) {
      start[axis] = (old_length - 1 - static_cast<double>(length - 1) * steps[axis]) / 2;
    }
  }
  const Affine new_to_old = Affine::scaling(steps, start);
  result.affine = grid.affine * new_to_old;
  return {result, new_to_old};
}

detail::Regridded detail::permuted_grid(const Grid& grid, const AxisMap& sources) {
  Grid result = grid;
  Affine new_to_old = Affine::scaling({0, 0, 0});
  for (int axis = 0; axis < 3; ++axis) {
    const auto [from, reversed] = sources[axis];
    result.shape[axis] = grid.shape[from];
    new_to_old[from][axis] = reversed ? -1 : 1;
    if (reversed) new_to_old[from][3] = static_cast<double>(grid.shape[from] - 1);
  }
  result.affine = grid.affine * new_to_old;
  return {result, new_to_old};
}

Grid Grid::rescale(const std::optional<Point>& voxel_size,
                   const std::optional<std::array<std::int64_t, 3>>& new_shape, Align align) const {
  if (!voxel_size && !new_shape) {
    throw std::invalid_argument("rescale needs a voxel_size, a shape or both");
  }
  detail::require_invertible(affine, "the affine");
  return detail::rescaled(*this, affine.voxel_size(), 3, voxel_size, new_shape, align).grid;
}

Grid Grid::reorient(std::string_view orientation) const {
  return detail::permuted_grid(*this, detail::reorientation(affine, orientation)).grid;
}

Grid Grid::upright(const std::optional<Point>& voxel_size) const {
  // In voxels. A file's rounding must not add a plane to a grid that is upright already.
  constexpr double slack = 1e-3;
  const Grid nearest = reorient("RAS");
  const Point size = voxel_size.value_or(nearest.affine.voxel_size());
  Grid result{{}, Affine::scaling(size, affine.column(3)), unit};
  for (int world = 0; world < 3; ++world) {
    double span = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const double reach = affine[world][axis] * static_cast<double>(shape[axis] - 1);
      result.affine[world][3] += std::min(reach, 0.0);
      span += std::abs(reach);
    }
    const double steps = std::ceil(span / checked_voxel_size(size[world]) - slack);
    result.shape[world] = checked_length(steps + 1, size[world]);
  }
  return result;
}

}  // namespace mrivox
