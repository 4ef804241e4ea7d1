#include <algorithm>
#include <stdexcept>

#include "runtime/parallel.hpp"
#include "sampling/antialias.hpp"
#include "sampling/blocks.hpp"
#include "sampling/separable.hpp"
#include "sampling/source.hpp"
#include "sampling/target.hpp"

namespace mrivox::detail {
namespace {

void resample_field(const Subject& subject, const Affine& map, const Field& result, int threads) {
  const Interpolator interpolator(subject, result.type);
  threads = threads_for(threads, result.size(), results_per_thread(subject.method));
  if (const std::optional<Tiling> tiling = separable_tiling(interpolator, map)) {
    return for_each_block(result, map, *tiling, threads,
                          [&](const Block& block) { resample_separably(interpolator, block); });
  }
  const Tiling tiling{{0, 1, 2}, {256, 16, 16}};
  for_each_block(result, map, tiling, threads, [&](const Block& block) {
    for (int z = 0; z < block.shape[2]; ++z) {
      for (int y = 0; y < block.shape[1]; ++y) {
        interpolator.along_line(block.line(y, z), block.row(y, z));
      }
    }
  });
}

}  // namespace

Image resample(const Source& source, const Image* target_image, const Grid* target_grid,
               const ResampleOptions& options) {
  const Image& image = source.image();
  if (options.antialias && picks_voxels(source.method())) {
    throw std::invalid_argument("antialias needs the method linear, quadratic or cubic");
  }
  const Target target(image, target_image, target_grid, options);
  const Request request{options.edge, options.fill, false, options.dtype, true};
  const Encoding encoding = source.encoding(request);
  Image result = target.make_result(encoding.type);
  if (encoding.stored) result.set_scaling(image.scale(), image.offset());
  image.load_data(options.threads);
  const Source::Held held = source.held_coefficients(request, options.threads);
  const int channels = channel_count(image.dtype());

  const auto resample_volume = [&](std::int64_t volume, Coefficients& scratch, int threads) {
    const Affine map = without_flat_axes(target.map(volume), target.shape());
    for (int channel = 0; channel < channels; ++channel) {
      Subject subject = source.subject(request, encoding, volume, channel);
      const Point sigmas =
          options.antialias ? antialias_sigmas(target.map(volume), subject.field.shape) : Point{};
      std::optional<Smoothed> smoothed;
      if (sigmas != Point{}) {
        smoothed.emplace(subject.field, sigmas, threads);
        subject.field = smoothed->field;
        subject.stored_fill -= smoothed->center;
      }
      // Every method passes through the voxels, so at their centres a copy is exact, and quickest.
      if (is_whole(map) || subject.method == Method::heaviest) subject.method = Method::nearest;
      attach_coefficients(subject, smoothed ? nullptr : held, volume * channels + channel, scratch,
                          threads);
      resample_field(subject, map, field_of(result, volume, channel), threads);
    }
  };
  const bool buffered = options.antialias || (spline_degree(source.method()) > 0 && !held);
  source.for_each_volume(result.size() / result.volume_count(), buffered, options.threads,
                         resample_volume);
  return result;
}

}  // namespace mrivox::detail
