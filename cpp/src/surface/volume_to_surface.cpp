#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>

#include "image/access.hpp"
#include "image/numeric.hpp"
#include "runtime/text.hpp"
#include "sampling/kernel/vote.hpp"
#include "sampling/operations.hpp"
#include "sampling/positions/target.hpp"
#include "sampling/series.hpp"
#include "sampling/warp/warped_positions.hpp"
#include "surface/mesh.hpp"

namespace mrivox {
namespace detail {
namespace {

/// Those nearest the mean come first, which is how a vote breaks ties.
std::vector<double> checked_depths(const VolumeToSurfaceOptions& options) {
  if (!options.pial) {
    if (!options.depths.empty()) throw std::invalid_argument("depths need a pial surface");
    return {0};
  }
  std::vector<double> depths = options.depths;
  if (depths.empty()) depths = {0.1, 0.3, 0.5, 0.7, 0.9};
  for (const double depth : depths) {
    if (!(std::abs(depth) <= std::numeric_limits<float>::max())) {
      throw std::invalid_argument(concat("depths must be finite in float32, not ", depth));
    }
  }
  const double mean = std::accumulate(depths.begin(), depths.end(), 0.0) / depths.size();
  const auto rank = [mean](double depth) { return std::pair(std::abs(depth - mean), depth); };
  std::sort(depths.begin(), depths.end(), [&](double a, double b) { return rank(a) < rank(b); });
  return depths;
}

/// The samples of a run of vertices in one volume. Those of one vertex are adjacent.
struct Columns {
  std::int64_t vertices, depths;
  const std::uint8_t* inside;
  const double* weights;  ///< Null if all count alike.

  double weight(std::int64_t sample) const {
    return weights != nullptr ? weights[sample] : inside[sample];
  }
};

template <class T>
void average(const Columns& columns, const T* samples, T fill, T* out) {
  for (std::int64_t vertex = 0; vertex < columns.vertices; ++vertex) {
    double sum = 0;
    double total = 0;
    for (std::int64_t i = vertex * columns.depths; i < (vertex + 1) * columns.depths; ++i) {
      const double weight = columns.weight(i);
      sum += weight > 0 ? weight * samples[i] : 0;
      total += weight;
    }
    out[vertex] = total > 0 ? static_cast<T>(sum / total) : fill;
  }
}

/// The depths are in the order that breaks ties. Among samples that need not be `labels`, NaNs do
/// not band together.
template <class T>
std::int64_t vote_in_order(bool labels, const T* samples, double* weights, std::int64_t count) {
  const auto same = [&](std::int64_t i, std::int64_t j) {
    return labels ? same_label(samples[i], samples[j]) : samples[i] == samples[j];
  };
  return vote(weights, count, same, [](std::int64_t, std::int64_t) { return false; });
}

/// winner_of(samples, weights, count) holds the vote of one vertex.
template <class T, class WinnerOf>
void elect(const Columns& columns, const T* samples, WinnerOf winner_of, T fill, T* out) {
  std::vector<double> weights(columns.depths);
  for (std::int64_t vertex = 0; vertex < columns.vertices; ++vertex) {
    const std::int64_t first = vertex * columns.depths;
    for (std::int64_t i = 0; i < columns.depths; ++i) weights[i] = columns.weight(first + i);
    const std::int64_t winner = winner_of(samples + first, weights.data(), columns.depths);
    out[vertex] = winner >= 0 ? samples[first + winner] : fill;
  }
}

/// What was found at the depths of a run of vertices. `inside` and `weights` have one volume, or
/// one for each of the image's.
struct DepthSamples {
  Image values, inside;
  std::optional<Image> weights;
};

/// The same weights for every volume of `image`, without a copy.
Image repeated_for(const Image& weights, const Image& image) {
  Strides strides = volume_view(weights, 0).strides();
  strides.resize(image.ndim(), 0);
  return Image::wrap(weights.data(), image.shape(), weights.dtype(), {}, strides);
}

/// Samples one image at many runs of points.
class DepthSampler {
 public:
  /// With `moves_by_volume`, the positions differ between volumes.
  DepthSampler(const Image& image, Method method, const VolumeToSurfaceOptions& options,
               bool modulated, bool moves_by_volume)
      : source_(image, method), threads_(options.threads), moves_by_volume_(moves_by_volume) {
    result_type(image, method, options.fill);  // Refuses what is not real.
    sampling_.weights = options.weights;
    sampling_.fill = options.fill;
    request_ = request_of(source_, sampling_);
    request_.modulated = modulated;
    request_.dtype = source_.encoding(request_).type;
    request_.fill = 0;
    source_.hold_coefficients(threads_);
    if (!options.weights) return;
    options.weights->load_data(threads_);
    Image weights = *options.weights;
    if (moves_by_volume && weights.volume_count() == 1) {
      weights = repeated_for(weights, image);
      weights.set_scaling(options.weights->scale(), options.weights->offset());
    }
    weigher_.emplace(weights, Method::linear);
  }

  const Source& source() const { return source_; }
  DataType type() const { return source_.encoding(request_).type; }

  /// `unmodulated` are the same positions, without any gains.
  DepthSamples at(std::int64_t count, const Positions& positions,
                  const Positions& unmodulated) const {
    const Image& image = source_.image();
    DepthSamples samples{
        values_at(source_, request_, count, positions),
        uninitialized_image({count, 1, 1, moves_by_volume_ ? image.volume_count() : 1},
                            DataType::uint8),
        std::nullopt};
    mark_inside(unmodulated, image.grid().shape, samples.inside, threads_);
    if (weigher_) {
      Request weighing;
      weighing.dtype = DataType::float64;
      samples.weights = values_at(*weigher_, weighing, count, unmodulated);
    }
    return samples;
  }

 private:
  Image values_at(const Source& source, const Request& request, std::int64_t count,
                  const Positions& positions) const {
    const ResultEncoding encoding = source.encoding(request);
    Image values = uninitialized_image(source.result_shape({count, 1, 1}), encoding.type);
    sample_series(source, request, encoding, positions, Destination(values), threads_);
    return values;
  }

  Source source_;
  std::optional<Source> weigher_;
  SampleOptions sampling_;
  Request request_;
  int threads_;
  bool moves_by_volume_;
};

/// Writes the vertices from `first` on.
void reduce(const DepthSamples& samples, std::int64_t depths, const Source& source, double fill,
            std::int64_t first, SurfaceSamples& result) {
  const std::int64_t count = samples.values.shape()[0];
  const auto* const inside = reinterpret_cast<const std::uint8_t*>(samples.inside.data());
  const std::optional<Image>& weights = samples.weights;
  const Kernel& kernel = source.kernel();
  Columns columns{count / depths, depths, inside, nullptr};
  for (std::int64_t volume = 0; volume < samples.inside.volume_count(); ++volume) {
    for (std::int64_t vertex = 0; vertex < columns.vertices; ++vertex) {
      const std::uint8_t* column = inside + volume * count + vertex * depths;
      result.inside[first + vertex] &= *std::max_element(column, column + depths);
    }
  }
  with_real_type(result.values.dtype(), [&](auto zero) {
    using T = decltype(zero);
    for (std::int64_t volume = 0; volume < result.values.volume_count(); ++volume) {
      const std::int64_t sampled = volume * source.class_count();
      columns.inside = inside + sampled % samples.inside.volume_count() * count;
      if (weights) {
        columns.weights = reinterpret_cast<const double*>(weights->data()) +
                          sampled % weights->volume_count() * count;
      }
      const T* values = reinterpret_cast<const T*>(samples.values.data()) + volume * count;
      T* out = reinterpret_cast<T*>(result.values.mutable_data()) +
               volume * result.values.shape()[0] + first;
      switch (kernel.action) {
        case Action::blend:
          // Blends are never integers.
          if constexpr (std::is_floating_point_v<T>) {
            average(columns, values, static_cast<T>(fill), out);
          }
          break;
        case Action::pick:
        case Action::vote:
        case Action::rank: {
          const bool on_labels = kernel.action == Action::vote;
          const auto winner_of = [&](auto... ballot) {
            return on_labels && kernel.tie == Tie::smaller ? vote_on_labels(ballot...)
                                                           : vote_in_order(on_labels, ballot...);
          };
          elect(columns, values, winner_of, static_cast<T>(fill), out);
          break;
        }
      }
    }
  });
}

}  // namespace
}  // namespace detail

SurfaceSamples volume_to_surface(const Image& image, const Surface& surface, Method method,
                                 const VolumeToSurfaceOptions& options) {
  using namespace detail;
  const Surface pial = options.pial.value_or(surface);
  require_paired(surface, pial);
  const std::vector<double> depths = checked_depths(options);
  const auto depth_count = static_cast<std::int64_t>(depths.size());
  Affine to_image = from_millimeters(image.grid());
  if (options.transform) {
    require_invertible(*options.transform, "transform");
    to_image = to_image * options.transform->inverse();
  }
  const Chain* const chain = options.warp ? &WarpAccess::chain(*options.warp) : nullptr;
  if (chain != nullptr) require_one_or_each(chain->volume_count(), image);
  require_invertible(image.affine(), "the image's affine");
  const Affine to_voxel = image.affine().inverse();
  const bool modulated = chain != nullptr && modulates(*chain, image, Kernel(method));
  const DepthSampler sampler(image, method, options, modulated,
                             chain != nullptr && chain->volume_count() > 1);
  if (chain != nullptr) chain->make_ready(options.threads);

  const auto sample_at = [&](const std::vector<Point>& points) {
    const auto count = static_cast<std::int64_t>(points.size());
    if (chain == nullptr) {
      const GivenPoints given(PointArray::of(points.data(), points.size()), to_voxel);
      return sampler.at(count, given, given);
    }
    const auto warped = [&](bool with_gains) {
      return WarpedPositions(*chain, points,
                             {to_voxel * to_image, true, with_gains, options.threads});
    };
    const WarpedPositions plain = warped(false);
    return modulated ? sampler.at(count, warped(true), plain) : sampler.at(count, plain, plain);
  };
  const std::int64_t count = vertex_count(surface);
  SurfaceSamples result{
      uninitialized_image(sampler.source().result_shape({count, 1, 1}), sampler.type()),
      std::vector<std::uint8_t>(count, 1),
      {}};
  const int threads = threads_for(options.threads, 4 * depth_count * result.values.size(),
                                  sampler.source().kernel().results_per_thread);
  // Matrices keep lines straight, so without a warp they move only the two ends of each.
  const Affine to_ends = chain == nullptr ? to_image : Affine();
  // A run at a time, so that a long series never holds all its depths at once.
  for_each_run(count, threads, [&](std::int64_t first, std::int64_t end) {
    std::vector<Point> points((end - first) * depth_count);
    Point* point = points.data();
    for (std::int64_t vertex = first; vertex < end; ++vertex) {
      const Point inner = to_ends * surface.vertices()[vertex];
      const Point back = minus(inner, to_ends * pial.vertices()[vertex]);
      for (const double depth : depths) *point++ = minus(inner, times(back, depth));
    }
    reduce(sample_at(points), depth_count, sampler.source(), options.fill, first, result);
  });
  note_outside(result, "outside the image");
  return result;
}

}  // namespace mrivox
