#include "image/access.hpp"
#include "image/intent.hpp"
#include "image/streaming.hpp"
#include "sampling/destination/output.hpp"
#include "sampling/operations.hpp"
#include "sampling/positions/target.hpp"
#include "sampling/series.hpp"
#include "sampling/warp/point_map.hpp"
#include "sampling/warp/warped_positions.hpp"

namespace mrivox::detail {
namespace {

/// Whether a lattice of the target's points finds the source anywhere.
bool warp_overlaps(const Chain& chain, const Grid& target, const Grid& source, int threads) {
  constexpr int probes = 12;
  const PointMap map(chain, 0, target.unit, threads);
  const Affine to_world = affine_in_mm(target);
  const Affine to_index = affine_in_mm(source).inverse();
  for (int probe = 0; probe < probes * probes * probes; ++probe) {
    Index index{probe % probes, probe / probes % probes, probe / (probes * probes)};
    for (int axis = 0; axis < 3; ++axis) {
      index[axis] = (2 * index[axis] + 1) * target.shape[axis] / (2 * probes);
    }
    const Point position = to_index * map.to_source(to_world * to_point(index));
    if (Bounds::inside(source.shape).contains(position)) return true;
  }
  return false;
}

/// The values are no longer scores, and the axis of classes is gone.
void describe_classes(Image& result, const Image& scores) {
  Header& header = Access::header(result);
  forget_values(header);
  forget_layout(header);
  for (int axis = 4; axis < scores.ndim(); ++axis) header.pixdim[axis] = header.pixdim[axis + 1];
}

/// Positions that keep alive the chain that they refer to.
std::shared_ptr<const Positions> keeping_chain(std::shared_ptr<const Chain> chain,
                                               WarpedPositions positions) {
  const auto both = std::make_shared<std::pair<std::shared_ptr<const Chain>, WarpedPositions>>(
      std::move(chain), std::move(positions));
  return {both, &both->second};
}

/// `options` holds only matrices. If there is a `chain` with fields, they are its linear part.
Resampled resample_through(const Source& source, const Image* target_image, const Grid* target_grid,
                           const ResampleOptions& options,
                           const std::shared_ptr<const Chain>& chain, const Quirks& quirks) {
  const Image& image = source.image();
  const Kernel& kernel = source.kernel();
  if (options.antialias) require_method(kernel, blends, "antialias needs");
  const ResampleTarget target(image, target_image, target_grid, options);
  const MatrixPositions matrices =
      target.positions({!is_gradual(kernel, 0), !is_gradual(kernel, 1), !is_gradual(kernel, 2)});
  Request request;
  request.edge = options.edge;
  request.fill = options.fill;
  request.dtype = requested_type(options.dtype, options.out);
  request.may_keep_scaling = true;
  request.antialias = options.antialias;
  request.clip = options.clip;
  request.modulated = chain != nullptr && modulates(*chain, image, kernel);
  request.quirks = quirks;
  const ResultEncoding encoding = source.encoding(request);

  // For an output whose axes lie in memory in `axes`.
  const auto positions_for = [&](const AxisOrder& axes) -> std::shared_ptr<const Positions> {
    if (chain == nullptr) return std::make_shared<MatrixPositions>(matrices);
    const bool repeated = image.volume_count() * channel_count(image.dtype()) > 1;
    const WarpedPositions::Use use{affine_in_mm(image.grid()).inverse(), repeated,
                                   request.modulated, options.threads};
    return keeping_chain(chain, WarpedPositions(*chain, target.grid(), axes, use));
  };
  const auto write = [&](const Image& voxels) {
    const Destination destination(voxels);
    sample_series(source, request, encoding, *positions_for(destination.axes()), destination,
                  options.threads);
  };
  std::vector<const Image*> inputs{&image};
  for (std::size_t i = 0; chain != nullptr && i < chain->steps.size(); ++i) {
    const auto& field = chain->steps[i].field;
    if (field) inputs.push_back(&field->ready(options.threads).values);
  }
  const Shape shape = target.trimmed(source.result_shape(target.grid().shape));
  Image result = !options.out && is_worth_streaming(image, shape, encoding.type)
                     ? streamed_samples(source, request, encoding, positions_for({0, 1, 2}), shape,
                                        options.threads)
                     : written_result(options.out, shape, encoding.type, inputs, false,
                                      options.threads, write);
  target.describe(result);
  if (encoding.stored) result.set_scaling(image.scale(), image.offset());
  if (kernel.action == Action::rank) describe_classes(result, image);
  const bool warped = chain != nullptr;
  if (warped) Access::header(result).dim_info = 0;
  const bool blended =
      blends(kernel) && (warped || options.antialias || !matrices.on_voxel_centres());
  if (blended && holds_labels(image.header())) clear_intent(Access::header(result));
  const bool overlaps =
      target.overlaps() ||
      (warped && warp_overlaps(*chain, target.grid(), image.grid(), options.threads));
  return {std::move(result), target.new_to_old(), options.transform, warped, overlaps, blended};
}

/// A header on the grid of `reference`, with the voxel size or the shape that `options` ask for.
Image rescaled_header(const Image& reference, const ResampleOptions& options) {
  ResampleOptions sizes;
  sizes.voxel_size = options.voxel_size;
  sizes.shape = options.shape;
  const ResampleTarget target(reference, nullptr, nullptr, sizes);
  const Index& shape = target.grid().shape;
  Image header = Image::header_only(target.trimmed({shape.begin(), shape.end()}), DataType::uint8);
  target.describe(header);
  return header;
}

}  // namespace

Resampled resample(const Source& source, const Image* target_image, const Grid* target_grid,
                   const ResampleOptions& options, const Quirks& quirks) {
  if (!options.warp) {
    return resample_through(source, target_image, target_grid, options, nullptr, quirks);
  }
  const Warp whole = *options.warp * Warp(options.transform);
  const Chain& chain = WarpAccess::chain(whole);
  require_one_or_each(chain.volume_count(), source.image());
  ResampleOptions linear = options;
  std::optional<Image> own_target;
  if (target_image == nullptr && target_grid == nullptr && chain.reference) {
    const bool rescales = options.voxel_size || options.shape;
    target_image = &own_target.emplace(rescales ? rescaled_header(*chain.reference, options)
                                                : *chain.reference);
    linear.voxel_size.reset();
    linear.shape.reset();
  }
  const Image& model = target_image != nullptr ? *target_image : source.image();
  linear.transform = chain.linear_moves(
      target_grid != nullptr ? target_grid->unit : model.grid().unit, options.threads);
  return resample_through(source, target_image, target_grid, linear,
                          chain.has_fields() ? std::make_shared<Chain>(chain) : nullptr, quirks);
}

}  // namespace mrivox::detail

namespace mrivox {

Image resample(const Image& image, const Image& target, Method method,
               const ResampleOptions& options) {
  return detail::resample(detail::Source(image, method), &target, nullptr, options).image;
}

Image resample(const Image& image, const Grid& target, Method method,
               const ResampleOptions& options) {
  return detail::resample(detail::Source(image, method), nullptr, &target, options).image;
}

Image resample(const Image& image, Method method, const ResampleOptions& options) {
  return detail::resample(detail::Source(image, method), nullptr, nullptr, options).image;
}

Image resample(const Image& image, const Image& target, const AxisMethods& methods,
               const ResampleOptions& options) {
  return detail::resample(detail::Source(image, methods), &target, nullptr, options).image;
}

Image resample(const Image& image, const Grid& target, const AxisMethods& methods,
               const ResampleOptions& options) {
  return detail::resample(detail::Source(image, methods), nullptr, &target, options).image;
}

Image resample(const Image& image, const AxisMethods& methods, const ResampleOptions& options) {
  return detail::resample(detail::Source(image, methods), nullptr, nullptr, options).image;
}

Image Sampler::resample(const Image& target, const ResampleOptions& options) const {
  return detail::resample(*source_, &target, nullptr, options).image;
}

Image Sampler::resample(const Grid& target, const ResampleOptions& options) const {
  return detail::resample(*source_, nullptr, &target, options).image;
}

Image Sampler::resample(const ResampleOptions& options) const {
  return detail::resample(*source_, nullptr, nullptr, options).image;
}

}  // namespace mrivox
