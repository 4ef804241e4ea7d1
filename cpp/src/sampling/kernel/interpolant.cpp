#include "sampling/kernel/interpolant.hpp"

#include <limits>

namespace mrivox::detail {
namespace {

/// Whether the type of the volume's coefficients holds `number`.
bool can_pad_with(double number, const Volume& volume) {
  return std::abs(number) <= (fits_float(volume.type) ? std::numeric_limits<float>::max()
                                                      : std::numeric_limits<double>::max());
}

}  // namespace

bool fill_is_gap(const Interpolant& interpolant) {
  return interpolant.edge == Edge::fill &&
         !can_pad_with(interpolant.stored_fill, interpolant.volume) &&
         interpolant.kernel.has_window();
}

Padding padding_of(const Interpolant& interpolant) {
  const Volume& volume = interpolant.volume;
  const Edge edge = fill_is_gap(interpolant) ? Edge::mirror : interpolant.edge;
  Padding padding;
  for (int axis = 0; axis < 3; ++axis) {
    padding.beyond[axis] = beyond_edge(edge, interpolant.kernel.axes[axis]);
  }
  if (interpolant.kernel.any_axis(Basis::lanczos)) {
    // Weights that do not sum to 1 must act on image values, so no offset may be left to add.
    const double zero = -volume.offset / volume.scale;
    padding.pedestal = padding.number = can_pad_with(zero, volume) ? zero : 0;
  }
  if (edge == Edge::fill) padding.number = interpolant.stored_fill;
  return padding;
}

Volume numbers_of(const Interpolant& interpolant) {
  if (interpolant.coefficients == nullptr) return interpolant.volume;
  Volume numbers = interpolant.coefficients->volume();
  numbers.offset = interpolant.volume.offset + interpolant.volume.scale * numbers.offset;
  numbers.scale *= interpolant.volume.scale;
  return numbers;
}

}  // namespace mrivox::detail
