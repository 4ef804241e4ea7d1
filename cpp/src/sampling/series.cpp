#include "sampling/series.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "image/streaming.hpp"
#include "runtime/parallel.hpp"
#include "sampling/argmax.hpp"
#include "sampling/kernel/antialias.hpp"
#include "sampling/positions/matrices.hpp"

namespace mrivox::detail {
namespace {

/// With no step along axes of length 1, where it is never taken and so should not count.
VolumePositions without_flat_axes(VolumePositions positions, const Index& shape) {
  Affine* const map = std::get_if<Affine>(&positions);
  for (int column = 0; column < 3 && map != nullptr; ++column) {
    for (int row = 0; row < 3 && shape[column] == 1; ++row) (*map)[row][column] = 0;
  }
  return positions;
}

Affine spacing_of(const VolumePositions& positions) {
  if (const Affine* map = std::get_if<Affine>(&positions)) return *map;
  if (const std::optional<Affine>& map = std::get<Located>(positions).roughly) return *map;
  throw std::invalid_argument("antialias needs evenly spaced positions");
}

/// Of the results, given that of the stored values.
std::pair<double, double> clip_range(const Interpolant& interpolant,
                                     const std::pair<double, double>& stored) {
  const Volume& volume = interpolant.volume;
  double low = volume.offset + volume.scale * stored.first;
  double high = volume.offset + volume.scale * stored.second;
  if (high < low) std::swap(low, high);
  if (interpolant.edge != Edge::fill) return {low, high};
  return {std::fmin(low, interpolant.fill), std::fmax(high, interpolant.fill)};
}

/// Empty if nothing is clipped.
Source::Ranges ranges_to_clip_to(const Source& source, const Request& request, int threads) {
  return request.clip && blends(source.kernel()) ? source.stored_ranges(threads) : Source::Ranges{};
}

/// Whether nearest, which is quickest, gives the same results.
bool reduces_to_nearest(const Interpolant& interpolant, const Affine* map) {
  if (interpolant.weights) return false;
  // Every method passes through the voxels, and the heaviest of them is the closest.
  return (map != nullptr && is_whole(*map)) || interpolant.kernel.action == Action::pick;
}

void rank_series(const Source& source, const Request& request, const ResultEncoding& encoding,
                 const Positions& positions, const Destination& destination, int threads) {
  const std::int64_t classes = source.class_count();
  const std::int64_t work = classes * positions.cost() * destination.volume_size();
  const auto rank_volume = [&](std::int64_t volume, Coefficients&, int volume_threads) {
    Argmax argmax(source.image().dtype(), destination.type(), request.fill,
                  request.quirks.half_scores);
    for (std::int64_t index = volume * classes; index < (volume + 1) * classes; ++index) {
      argmax.add_class(source.interpolant(request, encoding, index, 0),
                       without_flat_axes(positions.in_volume(source.first_volume() + index),
                                         destination.shape()),
                       destination.axes());
    }
    destination.write(
        volume, 0, argmax.tiling(),
        threads_for(volume_threads, work, source.kernel().results_per_thread),
        [&](const Block& block, const BlockBuffer& buffer) { argmax.fill(block, buffer); });
  };
  source.for_each_volume(work, false, threads, rank_volume);
}

}  // namespace

void sample_series(const Source& source, const Request& request, const ResultEncoding& encoding,
                   const Positions& positions, const Destination& destination, int threads) {
  const Image& image = source.image();
  image.load_data(threads);
  if (request.weights != nullptr) request.weights->load_data(threads);
  if (source.kernel().action == Action::rank) {
    return rank_series(source, request, encoding, positions, destination, threads);
  }
  const Source::Held held = source.held_coefficients(request, encoding, threads);
  const Source::Ranges ranges = ranges_to_clip_to(source, request, threads);
  const int channels = channel_count(image.dtype());
  const std::int64_t work = positions.cost() * destination.volume_size();

  const auto sample_volume = [&](std::int64_t volume, Coefficients& scratch, int volume_threads) {
    VolumePositions where = positions.in_volume(source.first_volume() + volume);
    const Point sigmas =
        request.antialias ? antialias_sigmas(spacing_of(where), image.grid().shape) : Point{};
    where = without_flat_axes(std::move(where), destination.shape());
    const Affine* const map = std::get_if<Affine>(&where);
    for (int channel = 0; channel < channels; ++channel) {
      Interpolant interpolant = source.interpolant(request, encoding, volume, channel);
      if (!ranges.empty()) interpolant.clip = clip_range(interpolant, ranges[channel]);
      std::optional<Smoothed> smoothed;
      if (sigmas != Point{}) {
        smoothed.emplace(interpolant.volume, sigmas, volume_threads);
        interpolant.volume = smoothed->volume;
        interpolant.stored_fill -= smoothed->pedestal;
      }
      if (reduces_to_nearest(interpolant, map)) interpolant.kernel = Kernel(Method::nearest);
      attach_coefficients(interpolant, smoothed ? nullptr : held, volume * channels + channel,
                          scratch, volume_threads);
      const BlockSampler sampler(interpolant, where, destination.type(), destination.axes());
      destination.write(
          volume, channel, sampler.tiling(),
          threads_for(volume_threads, work, interpolant.kernel.results_per_thread),
          [&](const Block& block, const BlockBuffer& buffer) { sampler.fill(block, buffer); });
    }
  };
  const bool buffered = request.antialias || (source.kernel().has_window() && !held);
  source.for_each_volume(work, buffered, threads, sample_volume);
}

Image streamed_samples(const Source& source, const Request& request, const ResultEncoding& encoding,
                       std::shared_ptr<const Positions> positions, const Shape& shape,
                       int threads) {
  auto compute = [whole = std::make_shared<const Source>(source.image(), source.methods()),
                  ranges = ranges_to_clip_to(source, request, threads), request, encoding,
                  positions = std::move(positions)](const Image& batch, std::int64_t first,
                                                    const Image& result, int batch_threads) {
    const Source part(whole->shaped_alike(batch), whole->methods(), first, ranges);
    sample_series(part, request, encoding, *positions, Destination(result), batch_threads);
  };
  return computed_series(source.image(), shape, encoding.type, std::move(compute));
}

void mark_inside(const Positions& positions, const Index& source_shape, const Image& inside,
                 int threads, std::int64_t first) {
  const Destination destination(inside);
  const Bounds bounds = Bounds::inside(source_shape);
  for (std::int64_t volume = 0; volume < inside.volume_count(); ++volume) {
    const Located located = std::get<Located>(positions.in_volume(first + volume));
    const auto mark = [&](const Block& block, const BlockBuffer& buffer) {
      located.locate(block, [&](const Run& run, Batch& points, const float*) {
        std::byte* const flags = buffer.row(run.y, run.z) + run.x;
        for (int i = 0; i < run.count; ++i) {
          flags[i] = bounds.contains(point_in(points, i)) ? std::byte{1} : std::byte{0};
        }
      });
    };
    destination.write(volume, 0, scattered_tiling(destination.axes()),
                      threads_for(threads, destination.volume_size(), 1 << 17), mark);
  }
}

}  // namespace mrivox::detail
