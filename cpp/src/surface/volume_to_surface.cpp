#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>
#include <stdexcept>

#include "image/access.hpp"
#include "image/numeric.hpp"
#include "image/streaming.hpp"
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

/// The same weights for every volume of `image`, without a copy.
Image repeated_for(const Image& weights, const Image& image) {
  Strides strides = volume_view(weights, 0).strides();
  strides.resize(image.ndim(), 0);
  return Image::wrap(weights.data(), image.shape(), weights.dtype(), {}, strides);
}

/// The depths of a run of vertices, with what is the same there in every volume.
struct Sites {
  std::int64_t first_vertex = 0, count = 0;
  std::vector<Point> points;
  /// The second are the same positions, without any gains.
  std::shared_ptr<const Positions> positions, unmodulated;
  std::optional<Image> inside, weights;
};

/// What was found at the depths of a run of vertices. `inside` and `weights` have one volume, or
/// one for each of the image's.
struct DepthSamples {
  Image values, inside;
  std::optional<Image> weights;
};

/// Says where the depths of the vertices lie in an image.
class Locator {
 public:
  Locator(const Image& image, const Surface& surface, Method method,
          const VolumeToSurfaceOptions& options)
      : white_(surface),
        pial_(options.pial.value_or(surface)),
        to_image_(from_millimeters(image.grid())),
        threads_(options.threads) {
    require_paired(white_, pial_);
    depths_ = checked_depths(options);
    if (options.transform) {
      require_invertible(*options.transform, "transform");
      to_image_ = to_image_ * options.transform->inverse();
    }
    if (options.warp) {
      chain_ = WarpAccess::chain(*options.warp);
      require_one_or_each(chain_->volume_count(), image);
    }
    require_invertible(image.affine(), "the image's affine");
    to_voxel_ = image.affine().inverse();
    modulated_ = chain_ && modulates(*chain_, image, Kernel(method));
  }

  std::int64_t depth_count() const { return static_cast<std::int64_t>(depths_.size()); }
  bool modulated() const { return modulated_; }
  bool moves_by_volume() const { return chain_ && chain_->volume_count() > 1; }
  void make_ready() const {
    if (chain_) chain_->make_ready(threads_);
  }

  /// They refer to this object.
  Sites sites(std::int64_t first, std::int64_t end) const {
    Sites sites;
    sites.first_vertex = first;
    sites.count = (end - first) * depth_count();
    std::vector<Point> points(sites.count);
    // Matrices keep lines straight, so without a warp they move only the two ends of each.
    const Affine to_ends = chain_ ? Affine() : to_image_;
    Point* point = points.data();
    for (std::int64_t vertex = first; vertex < end; ++vertex) {
      const Point inner = to_ends * white_.vertices()[vertex];
      const Point back = minus(inner, to_ends * pial_.vertices()[vertex]);
      for (const double depth : depths_) *point++ = minus(inner, times(back, depth));
    }
    if (chain_) {
      const auto warped = [&, &chain = *chain_](bool with_gains) {
        return std::make_shared<WarpedPositions>(
            chain, points, WarpedPositions::Use{to_voxel_ * to_image_, true, with_gains, threads_});
      };
      sites.unmodulated = warped(false);
      sites.positions = modulated_ ? warped(true) : sites.unmodulated;
    } else {
      sites.points = std::move(points);
      sites.positions = sites.unmodulated = std::make_shared<GivenPoints>(
          PointArray::of(sites.points.data(), sites.points.size()), to_voxel_);
    }
    return sites;
  }

 private:
  Surface white_, pial_;
  std::optional<Chain> chain_;
  std::vector<double> depths_;
  Affine to_image_, to_voxel_;
  int threads_;
  bool modulated_ = false;
};

/// Samples an image, or a batch of its volumes, at many runs of points.
class DepthSampler {
 public:
  /// `image` holds the volumes of a series that start at `first`. It is not read yet.
  DepthSampler(const Image& image, std::int64_t first, Method method,
               const VolumeToSurfaceOptions& options, const Locator& locator)
      : source_(image, {method, method, method}, first),
        threads_(options.threads),
        moves_by_volume_(locator.moves_by_volume()) {
    result_type(image, method, options.fill);  // Refuses what is not real.
    sampling_.weights = options.weights;
    sampling_.fill = options.fill;
    request_ = request_of(source_, sampling_);
    request_.modulated = locator.modulated();
    request_.dtype = source_.encoding(request_).type;
    request_.fill = 0;
    if (!options.weights) return;
    options.weights->load_data(threads_);
    Image weights = *options.weights;
    if (moves_by_volume_ && weights.volume_count() == 1) {
      weights = repeated_for(weights, image);
      weights.set_scaling(options.weights->scale(), options.weights->offset());
    }
    weigher_.emplace(weights, AxisMethods{Method::linear, Method::linear, Method::linear}, first);
  }

  const Source& source() const { return source_; }
  DataType type() const { return source_.encoding(request_).type; }
  void make_ready() { source_.hold_coefficients(threads_); }

  /// For `count` volumes of the series, from `first`.
  Image inside_at(const Sites& sites, std::int64_t first, std::int64_t count) const {
    Image inside = uninitialized_image({sites.count, 1, 1, count}, DataType::uint8);
    mark_inside(*sites.unmodulated, source_.image().grid().shape, inside, threads_, first);
    return inside;
  }

  std::optional<Image> weights_at(const Sites& sites) const {
    if (!weigher_) return std::nullopt;
    Request weighing;
    weighing.dtype = DataType::float64;
    return values_at(*weigher_, weighing, sites.count, *sites.unmodulated);
  }

  DepthSamples at(const Sites& sites) const {
    const std::int64_t volumes = moves_by_volume_ ? source_.image().volume_count() : 1;
    return {values_at(source_, request_, sites.count, *sites.positions),
            sites.inside ? *sites.inside : inside_at(sites, source_.first_volume(), volumes),
            sites.weights ? sites.weights : weights_at(sites)};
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

/// Clears the flag of each vertex that has no depth `inside` in some volume.
void clear_outside(const Image& inside, std::int64_t depths, std::uint8_t* flags) {
  const auto* column = reinterpret_cast<const std::uint8_t*>(inside.data());
  const std::int64_t vertices = inside.shape()[0] / depths;
  for (std::int64_t volume = 0; volume < inside.volume_count(); ++volume) {
    for (std::int64_t vertex = 0; vertex < vertices; ++vertex, column += depths) {
      flags[vertex] &= *std::max_element(column, column + depths);
    }
  }
}

/// Writes the vertices from `first` on.
void reduce(const DepthSamples& samples, std::int64_t depths, const Source& source, double fill,
            std::int64_t first, const Image& result) {
  const std::int64_t count = samples.values.shape()[0];
  const auto* const inside = reinterpret_cast<const std::uint8_t*>(samples.inside.data());
  const std::optional<Image>& weights = samples.weights;
  const Kernel& kernel = source.kernel();
  Columns columns{count / depths, depths, inside, nullptr};
  with_real_type(result.dtype(), [&](auto zero) {
    using T = decltype(zero);
    for (std::int64_t volume = 0; volume < result.volume_count(); ++volume) {
      const std::int64_t sampled = volume * source.class_count();
      columns.inside = inside + sampled % samples.inside.volume_count() * count;
      if (weights) {
        columns.weights = reinterpret_cast<const double*>(weights->data()) +
                          sampled % weights->volume_count() * count;
      }
      const T* values = reinterpret_cast<const T*>(samples.values.data()) + volume * count;
      T* out = reinterpret_cast<T*>(result.mutable_data()) + volume * result.shape()[0] + first;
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

int threads_for_depths(const DepthSampler& sampler, const Locator& locator, std::int64_t results,
                       int threads) {
  return threads_for(threads, 4 * locator.depth_count() * results,
                     sampler.source().kernel().results_per_thread);
}

/// Works out once where each run of vertices lies, and then samples a series batch by batch.
class SeriesOnSurface {
 public:
  /// Clears `inside` for the vertices that some volume does not reach.
  SeriesOnSurface(const DepthSampler& sampler, std::shared_ptr<const Locator> locator,
                  VolumeToSurfaceOptions options, std::vector<std::uint8_t>& inside)
      : whole_(sampler.source().image(), sampler.source().methods()),
        locator_(std::move(locator)),
        options_(std::move(options)) {
    const auto vertices = static_cast<std::int64_t>(inside.size());
    const std::int64_t volumes = locator_->moves_by_volume() ? whole_.image().volume_count() : 1;
    runs_.resize(run_count(vertices));
    const int threads =
        threads_for_depths(sampler, *locator_, vertices * volumes, options_.threads);
    for_each_run(vertices, threads, [&](std::int64_t first, std::int64_t end) {
      Sites& sites = runs_[first / vertices_per_run] = locator_->sites(first, end);
      if (volumes == 1) sites.weights = sampler.weights_at(sites);
      for (std::int64_t volume = 0; volume < volumes; ++volume) {
        const Image found = sampler.inside_at(sites, volume, 1);
        if (volume == 0) {
          sites.inside = found;
        } else if (sites.inside &&
                   std::memcmp(found.data(), sites.inside->data(), sites.count) == 0) {
          continue;
        } else {
          sites.inside.reset();
        }
        clear_outside(found, locator_->depth_count(), &inside[first]);
      }
    });
  }

  void sample(const Image& batch, std::int64_t first, const Image& result) const {
    DepthSampler sampler(whole_.shaped_alike(batch), first, whole_.method(), options_, *locator_);
    sampler.make_ready();
    const int threads = threads_for_depths(sampler, *locator_, result.size(), options_.threads);
    parallel_for(static_cast<std::int64_t>(runs_.size()), threads, [&](std::int64_t run, int) {
      reduce(sampler.at(runs_[run]), locator_->depth_count(), sampler.source(), options_.fill,
             runs_[run].first_vertex, result);
    });
  }

 private:
  Source whole_;
  std::shared_ptr<const Locator> locator_;
  VolumeToSurfaceOptions options_;
  std::vector<Sites> runs_;
};

}  // namespace
}  // namespace detail

SurfaceSamples volume_to_surface(const Image& image, const Surface& surface, Method method,
                                 const VolumeToSurfaceOptions& options) {
  using namespace detail;
  const auto locator = std::make_shared<const Locator>(image, surface, method, options);
  DepthSampler sampler(image, 0, method, options, *locator);
  locator->make_ready();
  const std::int64_t count = vertex_count(surface);
  const Shape shape = sampler.source().result_shape({count, 1, 1});
  SurfaceSamples result{{}, std::vector<std::uint8_t>(count, 1), {}};
  // Weights for each volume are held whole, and so the image may as well be.
  const bool weighs_by_volume = options.weights && options.weights->volume_count() > 1;
  if (!weighs_by_volume && is_worth_streaming(image, shape, sampler.type())) {
    const auto series =
        std::make_shared<const SeriesOnSurface>(sampler, locator, options, result.inside);
    result.values =
        computed_series(image, shape, sampler.type(),
                        [series](const Image& batch, std::int64_t first, const Image& values, int) {
                          series->sample(batch, first, values);
                        });
  } else {
    sampler.make_ready();
    result.values = uninitialized_image(shape, sampler.type());
    const int threads =
        threads_for_depths(sampler, *locator, result.values.size(), options.threads);
    // A run at a time, so that a long series never holds all its depths at once.
    for_each_run(count, threads, [&](std::int64_t first, std::int64_t end) {
      const DepthSamples samples = sampler.at(locator->sites(first, end));
      clear_outside(samples.inside, locator->depth_count(), &result.inside[first]);
      reduce(samples, locator->depth_count(), sampler.source(), options.fill, first, result.values);
    });
  }
  note_outside(result, "outside the image");
  return result;
}

}  // namespace mrivox
