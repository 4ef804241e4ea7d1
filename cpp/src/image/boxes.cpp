#include "image/boxes.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "image/access.hpp"
#include "image/copy.hpp"
#include "image/derive.hpp"
#include "image/fill.hpp"
#include "image/numeric.hpp"
#include "runtime/parallel.hpp"
#include "runtime/text.hpp"

namespace mrivox {

using namespace detail;

namespace {

using Voxel = std::array<std::int64_t, 3>;

/// The least and greatest of the indices seen so far along one axis.
struct Span {
  std::int64_t first = std::numeric_limits<std::int64_t>::max(), last = -1;

  void include(const Span& other) {
    first = std::min(first, other.first);
    last = std::max(last, other.last);
  }
};
using Spans = std::array<Span, max_axes>;

template <class T>
bool is_set(T value) {
  if constexpr (std::is_floating_point_v<T>) return std::abs(value) > 0;  // Not NaN.
  return value != 0;
}

/// `plane` covers the first two axes of `shape`, with the channels of each voxel side by side.
/// `index` counts planes through all the others.
template <class T>
void include_plane(Spans& spans, const T* plane, const Shape& shape, int channels,
                   std::int64_t index) {
  const std::int64_t width = shape[0] * channels;
  bool found = false;
  for (std::int64_t y = 0; y < shape[1]; ++y) {
    const T* row = plane + y * width;
    int any = 0;  // With no early exit, this loop takes many values at a time.
    for (std::int64_t at = 0; at < width; ++at) any |= int{is_set(row[at])};
    if (any == 0) continue;
    std::int64_t first = 0, last = width - 1;
    while (first < last && !is_set(row[first])) ++first;
    while (first < last && !is_set(row[last])) --last;
    spans[0].include({first / channels, last / channels});
    spans[1].include({y, y});
    found = true;
  }
  for (std::size_t axis = 2; found && axis < shape.size(); index /= shape[axis++]) {
    spans[axis].include({index % shape[axis], index % shape[axis]});
  }
}

Spans nonzero_spans(const Image& image) {
  image.load_data();
  // The voxels are visited in the order in which memory holds them.
  std::vector<int> order(image.ndim());
  std::iota(order.begin(), order.end(), 0);
  const auto step = [&](int axis) {
    return std::pair(image.shape()[axis] == 1, std::abs(image.strides()[axis]));
  };
  std::sort(order.begin(), order.end(), [&](int a, int b) { return step(a) < step(b); });
  Shape shape(std::max(image.ndim(), 2), 1);
  Strides strides(shape.size());
  for (int axis = 0; axis < image.ndim(); ++axis) {
    shape[axis] = image.shape()[order[axis]];
    strides[axis] = image.strides()[order[axis]];
  }
  Image sorted = image;
  Access::set_layout(sorted, Access::start(image), shape, std::move(strides));

  const std::int64_t area = shape[0] * shape[1];
  const Conversion to_values = Conversion::values_of(image, image.value_type());
  const int channels = channel_count(to_values.to);
  const int workers = threads_for(0, image.size(), 1 << 20);
  std::vector<Spans> found(workers);
  with_real_type(channel_type(to_values.to), [&](auto zero) {
    std::vector<std::vector<decltype(zero)>> planes(workers);
    parallel_for(image.size() / area, workers, [&](std::int64_t index, int worker) {
      auto& plane = planes[worker];
      plane.resize(area * channels);
      copy_run(sorted, index * area, area, reinterpret_cast<std::byte*>(plane.data()), to_values,
               1);
      include_plane(found[worker], plane.data(), shape, channels, index);
    });
  });
  Spans all;
  for (const Spans& part : found) {
    for (int axis = 0; axis < image.ndim(); ++axis) all[order[axis]].include(part[axis]);
  }
  return all;
}

/// Sets every voxel of a contiguous image.
void set_all(const Image& image, double stored_value) {
  std::byte* bytes = image.mutable_data();
  const std::int64_t item = item_size(image.dtype()), total = image.size() * item;
  if (is_color(image.dtype())) {
    std::memset(bytes, static_cast<int>(stored_value), total);
    return;
  }
  const Conversion store{DataType::float64, image.dtype()};
  converter(store)(store, reinterpret_cast<const std::byte*>(&stored_value), bytes, 1);
  for (std::int64_t done = item; done < total;) {
    const std::int64_t more = std::min({done, total - done, item << 12});
    std::memcpy(bytes + done, bytes, more);
    done += more;
  }
}

/// The voxels of `image` in a box of `shape` that begins at its voxel `start`.
Image voxels_in_box(const Image& image, const Shape& shape, const Voxel& start, double fill) {
  if (is_color(image.dtype())) require_color_fill(fill);
  const std::optional<double> stored_fill = exact_stored_value_of(image, fill);
  const DataType type =
      type_holding(stored_fill ? image.dtype() : image.value_type(), stored_fill.value_or(fill));
  Image box = image.has_data() ? uninitialized_image(shape, type) : Image::header_only(shape, type);
  if (stored_fill) box.set_scaling(image.scale(), image.offset());
  if (!image.has_data()) return box;

  const Voxel old_shape = image.grid().shape, new_shape = box.grid().shape;
  std::vector<Range> inside;
  std::int64_t skipped_bytes = 0;
  bool overlaps = true, padded = false;
  for (int axis = 0; axis < 3; ++axis) {
    const std::int64_t first = std::max<std::int64_t>(start[axis], 0);
    const std::int64_t count = std::min(start[axis] + new_shape[axis], old_shape[axis]) - first;
    overlaps = overlaps && count > 0;
    padded = padded || count != new_shape[axis];
    if (axis < image.ndim()) inside.push_back({first, count});
    if (overlaps && axis < box.ndim()) skipped_bytes += (first - start[axis]) * box.strides()[axis];
  }
  if (padded) set_all(box, stored_fill.value_or(fill));
  if (!overlaps) return box;

  const Image part = image.crop(inside);
  const Strides strides(box.strides().begin(), box.strides().begin() + part.ndim());
  copy_voxels(
      part.shape(), part.data(), part.strides(), box.mutable_data() + skipped_bytes, strides,
      stored_fill ? Conversion{image.dtype(), type} : Conversion::values_of(image, type), 0);
  return box;
}

}  // namespace

Reindexed detail::cropped_to_mask(const Image& image, const Image& mask, std::int64_t margin) {
  if (margin < 0) throw std::invalid_argument(concat("margin must not be negative: ", margin));
  const Grid grid = image.grid();
  if (!grid.matches(mask.grid())) {
    throw std::invalid_argument("the mask is not on the image's grid; resample it onto the image");
  }
  const Spans spans = nonzero_spans(mask);
  if (spans[0].last < 0) {
    throw std::invalid_argument("there is nothing to crop to: every voxel is zero or NaN");
  }
  std::vector<Range> ranges;
  for (int axis = 0; axis < std::min(image.ndim(), 3); ++axis) {
    const Span span = axis < mask.ndim() ? spans[axis] : Span{0, 0};
    const std::int64_t first = span.first - std::min(margin, span.first);
    const std::int64_t last = span.last + std::min(margin, grid.shape[axis] - 1 - span.last);
    ranges.push_back({first, last - first + 1});
  }
  return cropped(image, ranges);
}

Image Image::crop_to(const Image& mask, std::int64_t margin) const {
  return cropped_to_mask(*this, mask, margin).image;
}

Reindexed detail::cropped_or_padded(const Image& image, const Voxel& shape,
                                    const std::optional<Voxel>& center, double fill) {
  constexpr std::int64_t farthest = std::int64_t{1} << 52;  // An affine holds it exactly.
  Shape lengths(shape.begin(), shape.end());
  checked_bytes(lengths, image.dtype());
  if (image.ndim() > 3)
    lengths.insert(lengths.end(), image.shape().begin() + 3, image.shape().end());
  while (lengths.size() > image.shape().size() && lengths.back() == 1) lengths.pop_back();

  const Voxel old_shape = image.grid().shape;
  Voxel start{};
  Affine new_to_old;
  Image result = image;
  for (int axis = 0; axis < 3; ++axis) {
    const std::int64_t middle = center ? (*center)[axis] : old_shape[axis] / 2;
    if (middle < -farthest || middle > farthest) {
      throw std::invalid_argument(concat("center is too far from the image: ", middle));
    }
    start[axis] = middle - shape[axis] / 2;
    new_to_old[axis][3] = static_cast<double>(start[axis]);
    if (axis == slice_axis(image.header()) &&
        (start[axis] != 0 || shape[axis] != old_shape[axis])) {
      clear_slice_timing(Access::header(result));
    }
  }
  result.set_data(voxels_in_box(image, lengths, start, fill));
  reindex_geometry(result, new_to_old);
  return {std::move(result), new_to_old};
}

Image Image::crop_or_pad(const Voxel& shape, const std::optional<Voxel>& center,
                         double fill) const {
  return cropped_or_padded(*this, shape, center, fill).image;
}

}  // namespace mrivox
