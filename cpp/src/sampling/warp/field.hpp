// An image that says how far each point moves.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "sampling/kernel/interpolant.hpp"

namespace mrivox::detail {

enum class FieldKind {
  displacements,
  /// They hold a linear alignment too, as FNIRT's do. It is fitted and taken out, so that it goes
  /// on beyond the grid and can turn vectors.
  displacements_with_affine,
  /// The source's points themselves, treated in the same way. NaN stands for none.
  positions,
  /// Cubic B-spline coefficients, as in ITK: zero wherever a tap would lie outside them.
  spline,
  /// One number, which moves points along one direction.
  shifts,
};

/// A field that has been read and checked.
struct ReadyField {
  /// The target's point x shows the source's `fitted` * x + components(x).
  Affine fitted;
  /// From millimetres to the positions at which the components are read.
  Affine to_index;
  /// float32. Shifts have one and, if they have a slope to give, that as a second.
  std::vector<Interpolant> components;
  /// The positions at which they are not simply zero.
  Bounds support;

  /// What the components refer to.
  Image values, slope;
  std::array<Coefficients, 3> coefficients;
};

/// Reads its image on first use. Any number of threads may use one.
class Field {
 public:
  /// For shifts, `slope_step` is a step in millimetres over which their change is wanted too.
  /// Throws if the image cannot be a field of that kind.
  Field(Image image, FieldKind kind, const std::optional<Point>& slope_step = std::nullopt);

  const ReadyField& ready(int threads) const;

 private:
  std::unique_ptr<const ReadyField> prepare(int threads) const;

  Image image_;
  FieldKind kind_;
  std::optional<Point> slope_step_;
  mutable std::mutex mutex_;
  mutable std::unique_ptr<const ReadyField> ready_;
};

/// From a grid's indices to its world in millimetres.
Affine affine_in_mm(const Grid& grid);

/// The change in a float32 volume from one voxel to the next along each axis, at one voxel: the
/// mean of the two sides, or the one side that there is.
Point differences_at(const Volume& volume, const Index& at);

}  // namespace mrivox::detail
