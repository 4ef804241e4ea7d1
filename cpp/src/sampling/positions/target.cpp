#include "sampling/positions/target.hpp"

#include <algorithm>
#include <stdexcept>

#include "geometry/affine.hpp"
#include "geometry/grid.hpp"
#include "image/access.hpp"
#include "image/derive.hpp"
#include "image/transforms.hpp"
#include "runtime/text.hpp"
#include "sampling/positions/noise.hpp"

namespace mrivox::detail {
namespace {

/// How far, in the source's voxels, a position may be out because files hold both affines.
double noise_between(const Grid& source, const Grid& target) {
  const Point size = source.affine.voxel_size();
  double distance = 0;
  for (const Grid* grid : {&source, &target}) {
    double reach = std::sqrt(dot(grid->affine.column(3), grid->affine.column(3)));
    for (int axis = 0; axis < 3; ++axis) {
      reach += grid->affine.voxel_size()[axis] * static_cast<double>(grid->shape[axis]);
    }
    distance += reach * millimeters(grid->unit) / millimeters(source.unit);
  }
  return std::min(float32_noise * distance / *std::min_element(size.begin(), size.end()), 1e-3);
}

/// The same for the rounding of a quaternion, if that is what gave the affine of `image`.
double turning_noise(const Image& image, const Image& source) {
  if (image.qform() != image.affine()) return 0;
  const Point size = source.voxel_size();
  const Grid grid = image.grid();
  double reach = 0;
  for (int axis = 0; axis < 3; ++axis) {
    reach += image.voxel_size()[axis] * static_cast<double>(grid.shape[axis]);
  }
  reach *= millimeters(grid.unit) / millimeters(source.grid().unit);
  return std::min(qform_noise(image.header()) * reach / *std::min_element(size.begin(), size.end()),
                  2e-2);
}

/// Whether the box around the centres of a `target` meets the `source`. Two such boxes are apart
/// only if they are so along the normal to some pair of their edges.
bool boxes_meet(const Index& source, const Index& target, const Affine& new_to_old) {
  std::array<Point, 6> edges{};
  Point half_source{}, half_target{};
  for (int axis = 0; axis < 3; ++axis) {
    edges[axis][axis] = 1;
    edges[axis + 3] = new_to_old.column(axis);
    half_source[axis] = static_cast<double>(source[axis]) / 2;
    half_target[axis] = static_cast<double>(target[axis] - 1) / 2;
  }
  Point apart = new_to_old * half_target;
  for (int axis = 0; axis < 3; ++axis) apart[axis] -= half_source[axis] - 0.5;
  for (int first = 0; first < 6; ++first) {
    for (int second = 0; second < first; ++second) {
      const Point normal = cross(edges[first], edges[second]);
      double reach = 0;
      for (int axis = 0; axis < 3; ++axis) {
        reach += std::abs(normal[axis]) * half_source[axis] +
                 std::abs(dot(normal, edges[axis + 3])) * half_target[axis];
      }
      if (std::abs(dot(normal, apart)) > reach * (1 + position_noise) + position_noise)
        return false;
    }
  }
  return true;
}

int spatial_axes(const Image& image) { return std::min(image.ndim(), 3); }

}  // namespace

void require_one_or_each(std::int64_t matrices, const Image& image) {
  if (matrices <= 1 || matrices == image.volume_count()) return;
  throw std::invalid_argument(concat("transform holds ", matrices, " matrices, but the image has ",
                                     image.volume_count(), " volume(s)"));
}

ResampleTarget::ResampleTarget(const Image& source, const Image* image, const Grid* grid,
                               const ResampleOptions& options)
    : source_(source), image_(image), moved_(!options.transform.empty()) {
  const bool has_target = image != nullptr || grid != nullptr;
  const int given =
      int{has_target} + int{options.voxel_size.has_value()} + int{options.shape.has_value()};
  if (given > 1) throw std::invalid_argument("give only one of target, voxel_size and shape");
  if (given == 0 && !moved_) {
    throw std::invalid_argument("resample needs a target, a voxel_size, a shape or a transform");
  }
  require_invertible(source.affine(), "the image's affine");
  if (has_target) {
    grid_ = image != nullptr ? image->grid() : *grid;
    require_invertible(grid_.affine, "the target's affine");
  } else {
    rescale(options);
  }
  checked_bytes({grid_.shape.begin(), grid_.shape.end()}, DataType::uint8);
  make_maps(options.transform);
}

void ResampleTarget::rescale(const ResampleOptions& options) {
  const Regridded result = rescaled(source_.grid(), source_.voxel_size(), spatial_axes(source_),
                                    options.voxel_size, options.shape, Align::center);
  grid_ = result.grid;
  rescaling_ = result.new_to_old;
}

void ResampleTarget::make_maps(const std::vector<Affine>& transforms) {
  require_one_or_each(static_cast<std::int64_t>(transforms.size()), source_);
  const double ratio = millimeters(grid_.unit) / millimeters(source_.grid().unit);
  const Affine to_voxel = source_.affine().inverse() * Affine::scaling({ratio, ratio, ratio});
  if (transforms.empty()) new_to_old_.push_back(rescaling_.value_or(to_voxel * grid_.affine));
  for (const Affine& transform : transforms) {
    require_invertible(transform, "transform");
    new_to_old_.push_back(to_voxel * transform.inverse() * grid_.affine);
  }
}

MatrixPositions ResampleTarget::positions(const std::array<bool, 3>& has_ties) const {
  const bool any_ties = has_ties[0] || has_ties[1] || has_ties[2];
  // A registration means its smallest steps, so only float64's rounding is removed from it.
  const double tolerance = moved_ ? position_noise : file_noise;
  // Without blending, so small a movement changes nothing but ties.
  double tie_tolerance = any_ties ? noise_between(source_.grid(), grid_) : 0;
  if (any_ties && !rescaling_) {
    tie_tolerance += turning_noise(source_, source_);
    if (image_ != nullptr) tie_tolerance += turning_noise(*image_, source_);
  }
  std::vector<Affine> maps = new_to_old_;
  for (Affine& map : maps) {
    map = on_whole_positions(map, grid_.shape, tolerance);
    if (!any_ties) continue;
    const Affine simple = on_simple_fractions(map, grid_.shape, tie_tolerance);
    for (int axis = 0; axis < 3; ++axis) {
      if (has_ties[axis]) map[axis] = simple[axis];
    }
  }
  return MatrixPositions(std::move(maps));
}

bool ResampleTarget::overlaps() const {
  return std::all_of(new_to_old_.begin(), new_to_old_.end(), [&](const Affine& map) {
    return boxes_meet(source_.grid().shape, grid_.shape, map);
  });
}

Shape ResampleTarget::trimmed(Shape shape) const {
  if (shape.size() > 3) return shape;
  const std::size_t least =
      source_.ndim() > 3 ? 3 : spatial_axes(image_ != nullptr ? *image_ : source_);
  while (shape.size() > least && shape.back() == 1) shape.pop_back();
  return shape;
}

void ResampleTarget::describe(Image& result) const {
  if (rescaling_) {
    inherit_rescaled(result, source_, *rescaling_);
  } else if (image_ != nullptr) {
    inherit_on_image(result, source_, *image_);
  } else {
    inherit_on_grid(result, source_, grid_, moved_);
  }
  // Resampling cannot tell left from right where the source could not.
  if (!source_.has_orientation() && !rescaling_) forget_orientation(result);
}

}  // namespace mrivox::detail
