/// @file
/// Values between voxels: at any points, or on another grid.
///
/// Nothing is interpolated beyond the third axis, and complex and colour voxels work by channel.
/// nearest, heaviest, label and majority keep the stored type, widened only if `fill` needs it. The
/// methods that blend give float32, or float64 for float64 input. Results do not depend on the
/// thread count.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "mrivox/image.hpp"
#include "mrivox/warp.hpp"

namespace mrivox {

namespace detail {
class Source;
}  // namespace detail

/// How to find a value between the centres of voxels.
enum class Method {
  nearest,    ///< The closest voxel; an exact tie rounds up.
  linear,     ///< Trilinear.
  quadratic,  ///< An interpolating B-spline of degree 2.
  cubic,      ///< An interpolating B-spline of degree 3.
  heaviest,   ///< Of the eight corners, the one with the largest weight.
  label,      ///< The value whose corners' weights sum highest; a tie goes to the smaller.
  lanczos,    ///< A windowed sinc of radius 3, with weights that are not normalised, as in ANTs.
  majority,   ///< As label, but a tie goes to the tied label that has the nearest voxel.
  /// The fourth axis holds class scores, and is dropped: the index of the greatest after linear, in
  /// the smallest unsigned type. Beyond the image, the index is `fill`.
  argmax,
};

/// One for each axis of the source. Methods that blend mix with each other and with nearest, and
/// argmax with nearest.
using AxisMethods = std::array<Method, 3>;

/// What lies beyond the image. nearest, reflect, mirror and constant are scipy's modes of those
/// names.
enum class Edge {
  extend,    ///< A point in [-0.5, n - 0.5) on each axis sees no fill; any other gets the fill.
  fill,      ///< Voxels beyond the edge hold the fill, and blend in.
  nearest,   ///< The voxel at the edge repeats.
  reflect,   ///< The image is reflected about its outer faces.
  mirror,    ///< The image is reflected about its outermost centres.
  constant,  ///< A point in [0, n - 1] on each axis sees no fill; any other gets the fill.
};

/// The coordinates in which points are given.
enum class Space {
  voxel,  ///< Indices from 0, where a whole number is the centre of a voxel.
  world,  ///< Those of the image's affine.
};

/// The choices for sample().
struct SampleOptions {
  /// The coordinates in which the points are given.
  Space space = Space::voxel;
  /// For points beyond the edge. It is an image value, or a stored one if `raw`.
  double fill = 0;
  /// What lies beyond the image.
  Edge edge = Edge::extend;
  /// Whether to give stored values rather than image values.
  bool raw = false;
  /// Multiplies the corner weights of linear, heaviest, label, majority and argmax. It lies on the
  /// image's grid, and has one volume or as many as the image. Where all corners weigh nothing, the
  /// result is `fill`.
  std::optional<Image> weights;
  /// The type of the result. Integer types round and saturate, and refuse NaN.
  std::optional<DataType> dtype;
  /// The number of threads. 0: the default, which get_threads() gives.
  int threads = 0;
  /// Keeps blends within the range of the image's values, and of `fill` under Edge::fill.
  bool clip = false;
  /// Takes the results, in place of new memory. It is writable and unscaled, has the result's
  /// shape, and has any strides. Its type is the result's.
  std::optional<Image> out = std::nullopt;
};

/// What sample() gives.
struct Samples {
  /// Unscaled and contiguous, shaped (points, 1, 1, further axes...), so that
  /// `values.lookup(point, 0, 0, volume)` reads one. With no points, it has a type but no data.
  Image values;
  /// For each point, 1 if it lies in [-0.5, n - 0.5) on every axis, else 0.
  std::vector<std::uint8_t> inside;
};

/// The choices for resample().
struct ResampleOptions {
  /// Where there is no target, this gives a new grid with the image's axes, field of view and
  /// centre. Entries for axes that the image lacks are ignored.
  std::optional<Point> voxel_size;
  /// As `voxel_size`, but gives the lengths of the new grid.
  std::optional<std::array<std::int64_t, 3>> shape;
  /// Moves the image from its world to the target's, in the target's length unit.
  /// Holds no matrix, one, or one per volume.
  std::vector<Affine> transform;
  /// The image value for voxels that look beyond the edge.
  double fill = 0;
  /// What lies beyond the image.
  Edge edge = Edge::extend;
  /// The type of the result, which is then unscaled. Integer types round and saturate, and refuse
  /// NaN.
  std::optional<DataType> dtype;
  /// First smooths each axis whose samples are s > 1 voxels apart, with a Gaussian whose sigma is
  /// (s - 1) / 2 voxels. For methods that blend.
  bool antialias = false;
  /// The number of threads. 0: the default, which get_threads() gives.
  int threads = 0;
  /// Keeps blends within the range of the image's values, and of `fill` under Edge::fill.
  bool clip = false;
  /// Takes the results, in place of new memory. It is writable and unscaled, has the result's
  /// shape, and has any strides. Its type is the result's.
  std::optional<Image> out = std::nullopt;
  /// Moves the image on, after `transform`. Where there is no target, its grid is the one to keep
  /// or to rescale.
  std::optional<Warp> warp = std::nullopt;
};

/// The image's values at `count` points.
Samples sample(const Image& image, const Point* points, std::size_t count,
               Method method = Method::linear, const SampleOptions& options = {});
/// The image's values at the points of a vector.
Samples sample(const Image& image, const std::vector<Point>& points, Method method = Method::linear,
               const SampleOptions& options = {});
/// The same, with a method for each axis.
Samples sample(const Image& image, const std::vector<Point>& points, const AxisMethods& methods,
               const SampleOptions& options = {});

/// Onto the grid of `target`, with its transforms and codes. The voxels of `target` are not read.
Image resample(const Image& image, const Image& target, Method method = Method::linear,
               const ResampleOptions& options = {});
/// Onto a grid.
Image resample(const Image& image, const Grid& target, Method method = Method::linear,
               const ResampleOptions& options = {});
/// Onto the grid that `voxel_size` or `shape` gives or, with only a transform, the image's own.
Image resample(const Image& image, Method method, const ResampleOptions& options);

/// Onto the grid of an image, with a method for each axis.
Image resample(const Image& image, const Image& target, const AxisMethods& methods,
               const ResampleOptions& options = {});
/// Onto a grid, with a method for each axis.
Image resample(const Image& image, const Grid& target, const AxisMethods& methods,
               const ResampleOptions& options = {});
/// Onto the grid that the options give, with a method for each axis.
Image resample(const Image& image, const AxisMethods& methods, const ResampleOptions& options);

/// sample() and resample() for repeated calls: a spline's coefficients are computed once, for all
/// volumes. An edge that continues the image in another way needs a second set, and the last one
/// used is kept.
///
/// The image's voxels are shared, and must not change while a spline Sampler is in use.
/// Any number of threads may call one Sampler.
class Sampler {
 public:
  /// Prepares to read `image` by one method.
  explicit Sampler(const Image& image, Method method = Method::linear, int threads = 0);
  /// Prepares to read `image` by a method for each axis.
  Sampler(const Image& image, const AxisMethods& methods, int threads = 0);

  /// The image that it reads.
  const Image& image() const;
  /// The method for the first axis.
  Method method() const;

  /// The image's values at `count` points.
  Samples sample(const Point* points, std::size_t count, const SampleOptions& options = {}) const;
  /// The image's values at the points of a vector.
  Samples sample(const std::vector<Point>& points, const SampleOptions& options = {}) const;
  /// Onto the grid of `target`, with its transforms and codes.
  Image resample(const Image& target, const ResampleOptions& options = {}) const;
  /// Onto a grid.
  Image resample(const Grid& target, const ResampleOptions& options = {}) const;
  /// Onto the grid that the options give.
  Image resample(const ResampleOptions& options) const;

 private:
  std::shared_ptr<const detail::Source> source_;
};

}  // namespace mrivox
