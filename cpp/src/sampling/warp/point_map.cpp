#include "sampling/warp/point_map.hpp"

#include <limits>

#include "geometry/affine.hpp"
#include "sampling/kernel/pointwise.hpp"

namespace mrivox::detail {
namespace {

constexpr double no_number = std::numeric_limits<double>::quiet_NaN();
constexpr Point nowhere{no_number, no_number, no_number};

/// a + factor * b
Point plus(const Point& a, const Point& b, double factor = 1) {
  return {a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]};
}

bool is_somewhere(const Point& point) { return std::isfinite(point[0] + point[1] + point[2]); }

/// Broyden's update of an inverse derivative, after a `step` that made this `change`.
void learn(Affine& inverse, const Point& step, const Point& change) {
  const Point expected = turned(inverse, change);
  const double along = dot(step, expected);
  if (!(along > 1e-3 * dot(step, step))) return;
  for (int column = 0; column < 3; ++column) {
    const double share = dot(step, inverse.column(column)) / along;
    for (int row = 0; row < 3; ++row) inverse[row][column] += (step[row] - expected[row]) * share;
  }
}

}  // namespace

PointMap::PointMap(const Chain& chain, std::int64_t volume, LengthUnit target_unit, int threads) {
  for (const Step& step : chain.steps) {
    Leg& leg = legs_.emplace_back();
    leg.field = step.field ? &step.field->ready(threads) : nullptr;
    leg.back = step.back_in_mm(volume, target_unit) * (leg.field ? leg.field->fitted : Affine());
    leg.forth = leg.back.inverse();
    for (const Point& direction : step.directions) {
      leg.directions.push_back(turned(leg.forth, direction));
    }
  }
}

Point PointMap::to_source(Point point) const {
  for (const Leg& leg : legs_) {
    if (leg.reaches(point)) point = plus(point, leg.shift_at(point));
    point = leg.back * point;
  }
  return point;
}

Point PointMap::to_target(Point point, bool closes_tears) const {
  for (auto leg = legs_.rbegin(); leg != legs_.rend(); ++leg) {
    point = leg->forth * point;
    if (!is_somewhere(point)) return nowhere;
    if (leg->field != nullptr) point = leg->undo_field(point, closes_tears);
  }
  return point;
}

bool PointMap::Leg::reaches(const Point& point) const {
  return field != nullptr && field->support.contains(without_noise(field->to_index * point));
}

/// Beyond the field, it is as at the edge.
Point PointMap::Leg::shift_at(const Point& point) const {
  Point position = without_noise(field->to_index * point);
  if (!is_somewhere(position)) return nowhere;
  const Index& shape = field->components[0].volume.shape;
  for (int axis = 0; axis < 3; ++axis) {
    position[axis] = std::clamp(position[axis], 0.0, static_cast<double>(shape[axis] - 1));
  }
  Point shift{};
  for (std::size_t index = 0; index < directions.size(); ++index) {
    double value = 0;
    blend_points(field->components[index], &position, 1, &value);
    shift = plus(shift, directions[index], value);
  }
  return shift;
}

/// Of x + shift_at(x), by differences. Empty where that is singular.
std::optional<Affine> PointMap::Leg::inverse_derivative(const Point& point) const {
  const Point shift = shift_at(point);
  Affine derivative;
  for (int axis = 0; axis < 3; ++axis) {
    const double length = 1e-3 / field->to_index.voxel_size()[axis];  // That share of a voxel.
    const Point change = plus(shift_at(plus(point, Affine().column(axis), length)), shift, -1);
    for (int row = 0; row < 3; ++row) derivative[row][axis] += change[row] / length;
  }
  return derivative.is_invertible() ? std::optional(derivative.inverse()) : std::nullopt;
}

/// The x at which x + shift_at(x) is `goal`. The derivative is learnt on the way, which needs no
/// further values, and is measured again only when a step makes things worse.
Point PointMap::Leg::solve(const Point& goal, Point guess, bool measures_first) const {
  constexpr int most_steps = 100;
  constexpr double tolerance = 1e-7;  // In the field's voxels.
  const auto miss_at = [&](const Point& x) { return plus(plus(x, shift_at(x)), goal, -1); };
  const auto size_of = [&](const Point& miss) {
    const Point voxels = turned(field->to_index, miss);
    return dot(voxels, voxels);
  };
  Point miss = miss_at(guess);
  bool measured = measures_first;
  std::optional<Affine> inverse = measured ? inverse_derivative(guess) : Affine();
  double stride = 1;
  for (int count = 0; count < most_steps && stride > 1e-6 && inverse; ++count) {
    if (size_of(miss) < tolerance * tolerance) return guess;
    const Point step = plus({}, turned(*inverse, miss), -stride);
    const Point next_miss = miss_at(plus(guess, step));
    if (size_of(next_miss) < size_of(miss)) {
      learn(*inverse, step, plus(next_miss, miss, -1));
      guess = plus(guess, step);
      miss = next_miss;
      measured = false;
      stride = 1;
    } else if (measured) {
      stride /= 2;
    } else {
      inverse = inverse_derivative(guess);
      measured = true;
    }
  }
  return nowhere;
}

Point PointMap::Leg::undo_field(const Point& goal, bool closes_tears) const {
  const Point close = solve(goal, goal, false);
  if (reaches(close)) return close;
  // A field that holds a large turn or shift misleads a search that starts outside it.
  const Point middle =
      plus(field->support.low, plus(field->support.high, field->support.low, -1), 0.5);
  const Point distant = solve(goal, field->to_index.inverse() * middle, true);
  if (reaches(distant)) return distant;
  if (!reaches(goal)) return goal;
  if (!closes_tears) return nowhere;
  return is_somewhere(close) ? close : distant;
}

}  // namespace mrivox::detail
