// The geometry of a resampling: where the new voxels lie in the old image.
#pragma once

#include "mrivox/sampling.hpp"
#include "sampling/positions/matrices.hpp"

namespace mrivox::detail {

/// Throws unless there is no more than one matrix, or one for each volume.
void require_one_or_each(std::int64_t matrices, const Image& image);

class ResampleTarget {
 public:
  /// At most one of the two targets is given. Throws if the options do not define one grid.
  ResampleTarget(const Image& source, const Image* image, const Grid* grid,
                 const ResampleOptions& options);

  const Grid& grid() const { return grid_; }
  /// From the result's indices to the source's: one for all volumes, or one for each.
  const std::vector<Affine>& new_to_old() const { return new_to_old_; }
  /// The same, with rounding noise removed. `has_ties` marks the axes that are not blended along.
  MatrixPositions positions(const std::array<bool, 3>& has_ties) const;
  /// False if, for some volume, the whole target lies outside the source.
  bool overlaps() const;
  /// The result's shape, without the last axes of length 1 that its model lacks.
  Shape trimmed(Shape shape) const;
  /// Gives the result its metadata.
  void describe(Image& result) const;

 private:
  void rescale(const ResampleOptions& options);
  void make_maps(const std::vector<Affine>& transforms);

  const Image& source_;
  const Image* image_;
  Grid grid_;
  std::optional<Affine> rescaling_;  ///< New indices to old, if the grid is the source's own.
  bool moved_;
  std::vector<Affine> new_to_old_;
};

}  // namespace mrivox::detail
