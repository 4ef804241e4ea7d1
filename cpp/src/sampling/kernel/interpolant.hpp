#pragma once

#include <optional>

#include "sampling/kernel/coefficients.hpp"
#include "sampling/kernel/methods.hpp"
#include "sampling/volume.hpp"

namespace mrivox::detail {

/// One volume, with all that defines its value at any position.
struct Interpolant {
  Volume volume;
  Kernel kernel{Method::linear};
  Edge edge = Edge::extend;
  double fill = 0;          ///< The result where no voxel reaches, or none has weight.
  double blended_fill = 0;  ///< What lies beyond the edge under Edge::fill, as a result.
  double stored_fill = 0;   ///< The same, as one of the volume's numbers.
  /// The least and the greatest that a blend may be.
  std::optional<std::pair<double, double>> clip;
  /// Whether a greater number is a smaller label, as it is under a negative scale.
  bool descending = false;
  std::optional<Volume> weights;
  const Coefficients* coefficients = nullptr;  ///< If the kernel has a window.
};

/// What its coefficients must be made with.
Padding padding_of(const Interpolant& interpolant);

/// Whether the fill is one that a window cannot blend, so that it spreads inwards as NaN does.
bool fill_is_gap(const Interpolant& interpolant);

/// What the taps read: the voxels, or a spline's coefficients, scaled to give results.
Volume numbers_of(const Interpolant& interpolant);

}  // namespace mrivox::detail
