// Other ways of indexing the same voxels.
#include "image/views.hpp"

#include <algorithm>
#include <cmath>

#include "geometry/grid.hpp"
#include "image/access.hpp"
#include "image/derive.hpp"
#include "image/intent.hpp"
#include "image/region.hpp"
#include "runtime/text.hpp"

namespace mrivox {

using namespace detail;

namespace {

void reverse_slice_order(Header& header, std::int64_t slices) {
  // Each increasing order has an odd code, and its mirror image the next one.
  if (header.slice_code >= 1 && header.slice_code <= 6) {
    header.slice_code += header.slice_code % 2 == 1 ? 1 : -1;
  }
  const std::int64_t first = header.slice_start;
  const std::int64_t last = header.slice_end == 0 && first > 0 ? slices - 1 : header.slice_end;
  if (first < 0 || first > last || last == 0 || last >= slices) return;
  header.slice_start = slices - 1 - last;
  header.slice_end = slices - 1 - first;
}

Reindexed permuted(const Image& image, const AxisMap& sources) {
  Shape shape = image.shape();
  Strides strides = image.strides();
  shape.resize(std::max(image.ndim(), 3), 1);
  strides.resize(shape.size(), item_size(image.dtype()));
  Shape new_shape = shape;
  Strides new_strides = strides;
  std::int64_t start = Access::start(image);
  const Affine new_to_old = permuted_grid(image.grid(), sources).new_to_old;

  Image view = image;
  Header& header = Access::header(view);
  const std::int64_t dim_info = header.dim_info;
  header.dim_info &= ~63;
  for (int axis = 0; axis < 3; ++axis) {
    const auto [from, reversed] = sources[axis];
    new_shape[axis] = shape[from];
    new_strides[axis] = reversed ? -strides[from] : strides[from];
    if (reversed) {
      start += strides[from] * (shape[from] - 1);
      if (from == slice_axis(image.header())) reverse_slice_order(header, shape[from]);
    }
    // Two bits each for the frequency, phase and slice axes, counted from 1.
    for (const int shift : {0, 2, 4}) {
      if ((dim_info >> shift & 3) == from + 1) header.dim_info |= (axis + 1) << shift;
    }
  }
  while (new_shape.size() > image.shape().size() && new_shape.back() == 1) {
    new_shape.pop_back();
    new_strides.pop_back();
  }
  Access::set_layout(view, start, new_shape, new_strides);
  reindex_geometry(view, new_to_old);
  return {std::move(view), new_to_old};
}

void check_range(const Range& range, int axis, std::int64_t length) {
  const bool fits =
      range.step != 0 && range.count >= 1 && range.start >= 0 && range.start < length &&
      (range.step > 0 ? (length - 1 - range.start) / range.step : -(range.start / range.step)) >=
          range.count - 1;
  if (!fits) {
    throw std::out_of_range(concat("cannot take ", range.count, " indices from ", range.start,
                                   " in steps of ", range.step, ": axis ", axis, " has ", length));
  }
}

void crop_header(Header& header, int axis, const Range& range, std::int64_t length) {
  if (axis == slice_axis(header)) {
    if (range.count != length) {
      clear_slice_timing(header);
    } else if (range.step < 0) {
      reverse_slice_order(header, length);
    }
  }
  if (axis == 3 && range.start != 0) {
    header.toffset += static_cast<double>(range.start) * header.pixdim[4];
  }
  if (axis >= 3) header.pixdim[axis + 1] *= std::abs(static_cast<double>(range.step));
}

Image independent_if_deferred(const Image& view) {
  return is_deferred(view) ? read_region(view, Conversion::none(view.dtype()), 0) : view;
}

}  // namespace

Reindexed detail::reoriented(const Image& image, std::string_view orientation) {
  return permuted(image, reorientation(image.affine(), orientation));
}

Image Image::reorient(std::string_view orientation) const {
  return reoriented(*this, orientation).image;
}

Reindexed detail::cropped(const Image& image, const std::vector<Range>& ranges) {
  if (ranges.size() > image.shape().size()) {
    throw std::out_of_range(
        concat(ranges.size(), " ranges for an image of ", image.ndim(), " axes"));
  }
  Image view = image;
  Shape shape = image.shape();
  Strides strides = image.strides();
  std::int64_t start = Access::start(image);
  Affine new_to_old;
  for (int axis = 0; axis < static_cast<int>(ranges.size()); ++axis) {
    const Range& range = ranges[axis];
    check_range(range, axis, shape[axis]);
    crop_header(Access::header(view), axis, range, shape[axis]);
    if (axis >= first_component_axis(image.ndim()) &&
        (range.start != 0 || range.count != shape[axis])) {
      forget_layout(Access::header(view));
    }
    start += range.start * strides[axis];
    shape[axis] = range.count;
    if (range.count > 1) strides[axis] *= range.step;  // Otherwise the step may be any size.
    if (axis < 3) {
      new_to_old[axis][axis] = static_cast<double>(range.step);
      new_to_old[axis][3] = static_cast<double>(range.start);
    }
  }
  Access::set_layout(view, start, std::move(shape), std::move(strides));
  reindex_geometry(view, new_to_old);
  return {independent_if_deferred(view), new_to_old};
}

Image Image::crop(const std::vector<Range>& ranges) const { return cropped(*this, ranges).image; }

Image Image::slice(int axis, std::int64_t index) const {
  if (axis < 0 || axis >= std::min(ndim(), 3)) {
    throw std::out_of_range(concat("axis ", axis, " is not a spatial axis of this image"));
  }
  std::vector<Range> ranges;
  ranges.reserve(axis + 1);
  for (int before = 0; before < axis; ++before) ranges.push_back({0, shape_[before]});
  ranges.push_back({index < 0 ? index + shape_[axis] : index});
  return crop(ranges);
}

Image detail::volume_view(const Image& image, std::int64_t index) {
  index = checked_volume(index, image.volume_count());
  if (image.ndim() <= 3) return image;
  Image view = image;
  Access::set_layout(view, Access::start(image) + volume_offset(image, index),
                     Shape(image.shape().begin(), image.shape().begin() + 3),
                     Strides(image.strides().begin(), image.strides().begin() + 3));
  crop_header(Access::header(view), 3, {index % image.shape()[3]}, image.shape()[3]);
  follow_layout(Access::header(view), image.shape(), view.shape());
  return view;
}

Image Image::volume(std::int64_t index) const {
  return independent_if_deferred(volume_view(*this, index));
}

Image detail::without_axis(const Image& image, int axis) {
  Shape shape = image.shape();
  Strides strides = image.strides();
  shape.erase(shape.begin() + axis);
  strides.erase(strides.begin() + axis);
  Image view = image;
  Access::set_layout(view, Access::start(image), shape, strides);
  follow_layout(Access::header(view), image.shape(), shape);
  if (axis < view.ndim()) {
    Header& header = Access::header(view);
    std::copy(header.pixdim.begin() + axis + 2, header.pixdim.end(),
              header.pixdim.begin() + axis + 1);
    if (axis == 3) header.xyzt_units &= 7;  // The fourth axis is no longer time.
  }
  return view;
}

Reindexed detail::squeezed(const Image& image) {
  Reindexed view{image, {}};
  if (image.volume_count() == 1) {
    // Flat spatial axes move to the end, where they can go without the others changing meaning.
    AxisMap sources{{{0, false}, {1, false}, {2, false}}};
    std::stable_partition(sources.begin(), sources.end(), [&](const AxisSource& source) {
      return source.axis < image.ndim() && image.shape()[source.axis] > 1;
    });
    view = permuted(image, sources);
  }
  const int first_removable = image.volume_count() == 1 ? 1 : 3;
  for (int axis = view.image.ndim() - 1; axis >= first_removable; --axis) {
    if (view.image.shape()[axis] == 1) view.image = without_axis(view.image, axis);
  }
  return view;
}

Image Image::squeeze() const { return squeezed(*this).image; }

}  // namespace mrivox
