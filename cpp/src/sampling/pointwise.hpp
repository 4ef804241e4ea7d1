// Every method, edge rule and type, one point at a time in float64. The kernels are faster, and
// leave to these whatever they cannot do.
#pragma once

#include <optional>

#include "sampling/coefficients.hpp"
#include "sampling/field.hpp"

namespace mrivox::detail {

/// One field, and how to sample it.
struct Subject {
  Field field;
  Method method = Method::linear;
  Edge edge = Edge::extend;
  double fill = 0;         ///< As a result.
  double stored_fill = 0;  ///< As one of the field's numbers.
  /// Whether a greater number is a smaller label, as it is under a negative scale.
  bool descending = false;
  std::optional<Field> weights;
  const Coefficients* coefficients = nullptr;  ///< For splines.
};

/// Outside this, every result is the fill. The functions below take only positions within it.
Region reach_of(const Subject& subject);

/// Results of linear or a spline.
void blend_points(const Subject& subject, const Point* points, int count, double* results);

/// The voxels that nearest, heaviest or label picks; null stands for the fill.
void pick_points(const Subject& subject, const Point* points, int count, const std::byte** voxels);

/// The first of a spline's four taps at `position`, and their weights.
struct SplineTaps {
  SplineTaps() = default;
  SplineTaps(double position, int degree);

  std::int64_t first = 0;
  std::array<double, 4> weights{};
};

}  // namespace mrivox::detail
