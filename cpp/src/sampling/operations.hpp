// What the public functions, Sampler and the Python module all call.
#pragma once

#include "sampling/positions/given_points.hpp"
#include "sampling/source.hpp"

namespace mrivox::detail {

/// The values have the three axes of `points`. `inside` is left empty unless it is wanted.
Samples sample(const Source& source, const PointArray& points, const SampleOptions& options,
               bool wants_inside = true);

/// What `options` ask, which must outlive the result. Throws if the weights do not suit the source.
Request request_of(const Source& source, const SampleOptions& options);

struct Resampled {
  Image image;
  /// From the result's voxel indices to the source's: one for all volumes, or one for each.
  /// Under a warp, it is only the linear part.
  std::vector<Affine> new_to_old;
  /// The same, from the source's world to the result's. Empty if nothing moved the image.
  std::vector<Affine> moves;
  /// Whether a field moved it too.
  bool warped = false;
  /// False if, for some volume, the whole target lies outside the image.
  bool overlaps = true;
  /// False if each result is a copy of one voxel.
  bool blended = false;
};

/// At most one of the two targets is given.
Resampled resample(const Source& source, const Image* target_image, const Grid* target_grid,
                   const ResampleOptions& options, const Quirks& quirks = {});

}  // namespace mrivox::detail
