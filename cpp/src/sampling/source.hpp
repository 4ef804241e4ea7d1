// What sample() and resample() share: the type of their results, and the walk over the volumes.
#pragma once

#include <functional>
#include <mutex>

#include "sampling/kernel/interpolant.hpp"

namespace mrivox::detail {

/// How results are stored.
struct ResultEncoding {
  DataType type;
  /// Whether they are stored values, to which the image's scaling still applies.
  bool stored;
};

/// Other tools' habits, which only the drop-ins ask for.
struct Quirks {
  bool half_scores = false;         ///< Whether argmax compares scores as float16 holds them.
  bool nearest_or_smaller = false;  ///< Whether votes take that Tie.
};

/// The options of either operation that do not concern positions.
struct Request {
  Edge edge = Edge::extend;
  double fill = 0;
  bool raw = false;  ///< Whether `fill` and the results are stored values.
  std::optional<DataType> dtype;
  bool may_keep_scaling = false;
  bool antialias = false;
  bool clip = false;
  bool modulated = false;  ///< Whether the positions come with gains.
  Quirks quirks;
  const Image* weights = nullptr;
};

/// An image, a method and, for a Sampler, the spline coefficients of every volume.
class Source {
 public:
  /// The least and greatest stored value of each channel, over all volumes.
  using Ranges = std::vector<std::pair<double, double>>;

  /// The image may be the volumes of a longer series that start at `first_volume`. Positions are
  /// then counted through that series, and results are clipped to `series_ranges`.
  Source(Image image, const AxisMethods& methods, std::int64_t first_volume = 0,
         Ranges series_ranges = {});
  Source(Image image, Method method)
      : Source(std::move(image), AxisMethods{method, method, method}) {}
  void hold_coefficients(int threads);

  /// A batch of this image's volumes, with the axis of classes that a source of it would need.
  Image shaped_alike(Image batch) const;

  std::int64_t first_volume() const { return first_volume_; }
  const Image& image() const { return image_; }
  const AxisMethods& methods() const { return methods_; }
  Method method() const { return methods_[0]; }
  const Kernel& kernel() const { return kernel_; }

  /// How many adjacent volumes make one of the result.
  std::int64_t class_count() const;
  /// The result's shape, given its three spatial lengths.
  Shape result_shape(const Index& spatial) const;

  /// Throws if the request does not suit the image.
  ResultEncoding encoding(const Request& request) const;
  /// Lacks coefficients and the range to clip to. For argmax, it gives the scores of one class.
  Interpolant interpolant(const Request& request, const ResultEncoding& encoding,
                          std::int64_t volume, int channel) const;

  /// One for each channel of each volume. Null unless coefficients are held.
  using Held = std::shared_ptr<const std::vector<Coefficients>>;
  Held held_coefficients(const Request& request, const ResultEncoding& encoding, int threads) const;

  Ranges stored_ranges(int threads) const;

  /// Runs body(volume, scratch, threads) on every volume of the result. Threads share out the
  /// volumes, or else are handed on to `body`. `work` counts results per volume. If `buffered`, the
  /// body fills memory as large as a volume, so that large ones must take turns.
  void for_each_volume(std::int64_t work, bool buffered, int threads,
                       const std::function<void(std::int64_t, Coefficients&, int)>& body) const;

 private:
  double stored_fill(const Request& request, int channel) const;
  Held compute_all(const Request& request, const ResultEncoding& encoding, int threads) const;

  Image image_;
  AxisMethods methods_;
  Kernel kernel_;
  std::int64_t first_volume_;
  Ranges series_ranges_;
  Held usual_;  ///< For the default options.
  mutable std::mutex mutex_;
  mutable Held last_other_;
  mutable Ranges ranges_;  ///< Kept only beside coefficients, since other voxels may change.
};

/// Gives a window its coefficients: those at `index` in `held`, or else new ones in `scratch`.
void attach_coefficients(Interpolant& interpolant, const Source::Held& held, std::int64_t index,
                         Coefficients& scratch, int threads);

}  // namespace mrivox::detail
