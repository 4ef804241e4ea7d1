// What a Warp holds.
#pragma once

#include "mrivox/warp.hpp"
#include "sampling/warp/field.hpp"

namespace mrivox::detail {

/// Takes the target's point x to the source's: back * fitted * x + the sum of the field's
/// components at x, each times its direction.
struct Step {
  std::shared_ptr<const Field> field;  ///< Null for matrices alone.
  std::vector<Point> directions;       ///< A field's next component, if any, is a gain less 1...
  double gain_per_slope = 0;           ///< ...once multiplied by this.
  std::vector<Affine> back{Affine()};  ///< One for all volumes, or one for each.
  /// The millimetres in a unit of the matrices. Empty if it is the unit of the target's grid.
  std::optional<double> mm_per_unit;

  /// `back` for one volume, in millimetres.
  Affine back_in_mm(std::int64_t volume, LengthUnit target_unit) const;
};

struct Chain {
  /// From the target to the source, which is the reverse of the order in which the image moves.
  std::vector<Step> steps;
  /// On the grid that serves where no other is given.
  std::optional<Image> reference;

  bool has_fields() const;
  /// Reads the fields now, while all threads are free to help.
  void make_ready(int threads) const;
  /// 1, or how many matrices the steps that differ by volume hold.
  std::int64_t volume_count() const;
  /// The matrices alone, as moves from the source's world to the target's, in the target's unit.
  std::vector<Affine> linear_moves(LengthUnit target_unit, int threads) const;
};

struct WarpAccess {
  static const Chain& chain(const Warp& warp) { return *warp.chain_; }
  static Warp make(Chain chain);
};

/// With no grid of its own. The image's affine and components may be in any tool's coordinates.
Warp warp_of_field(const Image& image, FieldKind kind);
/// Matrices that are in millimetres whatever the target's unit.
Warp warp_in_mm(const std::vector<Affine>& moves);
/// Whether the chain multiplies the results of this kernel on this image. Labels it never does.
bool modulates(const Chain& chain, const Image& image, const Kernel& kernel);
/// The same chain, whose grid is that of `reference`.
Warp with_reference(const Warp& warp, const Image& reference);

}  // namespace mrivox::detail
