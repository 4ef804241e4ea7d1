// Taking single points through a chain in float64, in either direction.
#pragma once

#include "sampling/warp/chain.hpp"

namespace mrivox::detail {

/// For one volume. The chain must outlive this. Any number of threads may use one.
class PointMap {
 public:
  PointMap(const Chain& chain, std::int64_t volume, LengthUnit target_unit, int threads);

  Point to_source(Point point) const;
  /// NaN where the iteration does not converge. A field that does not fall to zero at its edge
  /// tears space there, and no target point shows what lies in the tear, unless `closes_tears`:
  /// then the field goes on as it is at its edge.
  Point to_target(Point point, bool closes_tears) const;

 private:
  /// Takes x to back * (x + the sum of the field's components at x, each times its direction).
  struct Leg {
    Point shift_at(const Point& point) const;
    std::optional<Affine> inverse_derivative(const Point& point) const;
    bool reaches(const Point& point) const;
    Point solve(const Point& goal, Point guess, bool measures_first) const;
    Point undo_field(const Point& goal, bool closes_tears) const;

    const ReadyField* field;
    std::vector<Point> directions;
    Affine back, forth;
  };

  std::vector<Leg> legs_;
};

}  // namespace mrivox::detail
