#include <algorithm>
#include <stdexcept>

#include "geometry/affine.hpp"
#include "image/access.hpp"
#include "runtime/text.hpp"
#include "sampling/destination/output.hpp"
#include "sampling/operations.hpp"
#include "sampling/positions/slabs.hpp"
#include "sampling/series.hpp"

namespace mrivox::detail {
namespace {

void require_weights(const Image& weights, const Image& image, const Kernel& kernel) {
  require_method(kernel, weighs_corners, "weights need");
  if (channel_count(weights.dtype()) != 1) {
    throw std::invalid_argument(concat("weights must be real, not ", name(weights.dtype())));
  }
  const bool volumes_fit =
      weights.volume_count() == 1 || weights.volume_count() == image.volume_count();
  if (weights.grid().shape != image.grid().shape || !volumes_fit) {
    throw std::invalid_argument(concat("weights have shape ", shape_text(weights.shape()),
                                       ", but the image has shape ", shape_text(image.shape())));
  }
  if (!weights.grid().matches(image.grid())) {
    throw std::invalid_argument("weights lie on another grid than the image: the affines differ");
  }
}

/// Empty for points that are voxel positions already.
std::optional<Affine> to_voxel_from(Space space, const Image& image) {
  if (space == Space::voxel) return std::nullopt;
  require_invertible(image.affine(), "the image's affine");
  return image.affine().inverse();
}

}  // namespace

Request request_of(const Source& source, const SampleOptions& options) {
  if (options.weights) require_weights(*options.weights, source.image(), source.kernel());
  Request request;
  request.edge = options.edge;
  request.fill = options.fill;
  request.raw = options.raw;
  request.dtype = requested_type(options.dtype, options.out);
  request.clip = options.clip;
  if (options.weights) request.weights = &*options.weights;
  return request;
}

Samples sample(const Source& source, const PointArray& points, const SampleOptions& options,
               bool wants_inside) {
  const Image& image = source.image();
  const Request request = request_of(source, options);
  const ResultEncoding encoding = source.encoding(request);
  const std::optional<Affine> to_voxel = to_voxel_from(options.space, image);
  if (points.size() == 0)
    return {Image::header_only(source.result_shape({1, 1, 1}), encoding.type), {}};

  const auto sample_into = [&](const PointArray& at, const Image& values) {
    sample_series(source, request, encoding, GivenPoints(at, to_voxel), Destination(values),
                  options.threads);
  };
  // Only a window reads enough for each point to repay the sorting.
  const bool sorts =
      source.kernel().has_window() && SlabOrder::pays(image, to_voxel.value_or(Affine()), points);
  const auto write = [&](const Image& values) {
    if (!sorts) return sample_into(points, values);
    const SlabOrder order(image, to_voxel.value_or(Affine()), points, options.threads);
    const Image sorted =
        uninitialized_image(source.result_shape({points.size(), 1, 1}), values.dtype());
    sample_into(order.points(), sorted);
    order.restore(sorted, values);
  };
  Samples result;
  if (wants_inside) {
    result.inside.resize(points.size());
    mark_inside(GivenPoints(points, to_voxel), image.grid().shape,
                Image::wrap(result.inside.data(), {points.shape.begin(), points.shape.end()},
                            DataType::uint8),
                options.threads);
  }
  std::vector<const Image*> inputs{&image, request.weights};
  std::optional<Image> coordinates;
  if (options.out && points.size() > 0) inputs.push_back(&coordinates.emplace(points.as_image()));
  result.values = written_result(options.out, source.result_shape(points.shape), encoding.type,
                                 inputs, sorts, options.threads, write);
  return result;
}

}  // namespace mrivox::detail

namespace mrivox {

Samples sample(const Image& image, const Point* points, std::size_t count, Method method,
               const SampleOptions& options) {
  return detail::sample(detail::Source(image, method), detail::PointArray::of(points, count),
                        options);
}

Samples sample(const Image& image, const std::vector<Point>& points, const AxisMethods& methods,
               const SampleOptions& options) {
  return detail::sample(detail::Source(image, methods),
                        detail::PointArray::of(points.data(), points.size()), options);
}

Samples sample(const Image& image, const std::vector<Point>& points, Method method,
               const SampleOptions& options) {
  return sample(image, points.data(), points.size(), method, options);
}

Samples Sampler::sample(const Point* points, std::size_t count,
                        const SampleOptions& options) const {
  return detail::sample(*source_, detail::PointArray::of(points, count), options);
}

Samples Sampler::sample(const std::vector<Point>& points, const SampleOptions& options) const {
  return sample(points.data(), points.size(), options);
}

}  // namespace mrivox
