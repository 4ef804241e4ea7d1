/// @file
/// Non-linear transforms, and chains of them with matrices.
///
///     options.warp = warp * coregistration * motion;  // The rightmost moves the image first.
///     resample(series, target, Method::cubic, options);  // One interpolation.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "mrivox/image.hpp"

namespace mrivox {

namespace detail {
struct Chain;
struct WarpAccess;
}  // namespace detail

/// How an echo-planar image was read out, in BIDS's terms.
struct PhaseEncoding {
  int axis = 1;                   ///< Of the image: 0, 1 or 2 for i, j or k.
  bool negative = false;          ///< As in "j-".
  double total_readout_time = 0;  ///< In seconds.
};

/// Moves an image from a source's world to a target's. It never changes, and copies share it. Any
/// number of threads may use one.
///
/// A field is read and checked when it is first used. Its voxels are shared, and must not change.
/// If the chain has a matrix for each volume, the functions that map points or make fields throw
/// std::invalid_argument.
class Warp {
 public:
  /// Moves nothing.
  Warp();
  /// One matrix, as in ResampleOptions::transform.
  Warp(const Affine& move);  // NOLINT(*-explicit-*)
  /// One matrix, or one for each volume.
  Warp(const std::vector<Affine>& moves);  // NOLINT(*-explicit-*)
  /// The target's point x shows the source's point x + displacement(x). The image is shaped
  /// (x, y, z, 3) or (x, y, z, 1, 3), in RAS+ millimetres. It is interpolated linearly, and is zero
  /// from half a voxel beyond its outermost centres.
  explicit Warp(const Image& displacement);

  /// Undoes an echo-planar image's motion and distortion. `hz` lies in the corrected space. At that
  /// space's point x, each volume is read where its `motion` puts x, plus hz(x) times the readout
  /// time in voxels along the phase-encoding axis of `series`, whose voxels are not read.
  ///
  /// `modulate` multiplies values by 1 + that shift's derivative along that axis, unless they are
  /// labels: marked so, or resampled by label, majority or argmax.
  static Warp from_fieldmap(const Image& hz, const Image& series, const PhaseEncoding& encoding,
                            const std::vector<Affine>& motion = {}, bool modulate = true);

  /// A chain of the two, in which `earlier` moves the image first.
  friend Warp operator*(const Warp& later, const Warp& earlier) { return joined(earlier, later); }

  /// The grid of the last field to move the image, or of the series for a field map.
  std::optional<Grid> grid() const;

  /// Where the target's points come from, in millimetres.
  std::vector<Point> to_source(const std::vector<Point>& points, int threads = 0) const;
  /// Where the source's points go, found by iteration; NaN where that does not converge.
  std::vector<Point> to_target(const std::vector<Point>& points, int threads = 0) const;
  /// The whole chain as one field of displacements on a grid of the target's world, in float32.
  Image to_image(const Grid& grid, int threads = 0) const;
  /// The determinant of to_source's derivative there, by differences between neighbouring voxels.
  Image jacobian(const Grid& grid, int threads = 0) const;
  /// The way back, as one field on a grid of the source's world. Where the iteration does not
  /// converge, it leads to the fill.
  Warp inverse(const Grid& grid, int threads = 0) const;

 private:
  friend struct detail::WarpAccess;
  static Warp joined(const Warp& earlier, const Warp& later);

  std::shared_ptr<const detail::Chain> chain_;
};

}  // namespace mrivox
