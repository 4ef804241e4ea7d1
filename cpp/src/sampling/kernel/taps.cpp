#include "sampling/kernel/taps.hpp"

#include <cmath>

#include "sampling/coordinates.hpp"

namespace mrivox::detail {
namespace {

using TapWeights = std::array<double, max_taps>;

double lanczos_weight(double distance, int radius) {
  if (distance == std::round(distance)) return distance == 0 ? 1 : 0;
  const double angle = 3.141592653589793 * distance;
  return std::abs(angle) < 1e-8
             ? 1
             : radius * std::sin(angle) * std::sin(angle / radius) / (angle * angle);
}

/// `fraction` is how far the position has gone, from 0 to 1, since these taps became its own.
TapWeights weights_at(double fraction, const AxisKernel& kernel) {
  TapWeights weights{};
  switch (kernel.basis) {
    case Basis::box:
      return {1};
    case Basis::tent:
      return {1 - fraction, fraction};
    case Basis::b_spline: {
      const auto& terms = spline_polynomials[spline_degree(kernel) - 2];
      for (int tap = 0; tap < spline_window; ++tap) {
        weights[tap] =
            terms[0][tap] +
            fraction * (terms[1][tap] + fraction * (terms[2][tap] + fraction * terms[3][tap]));
      }
      return weights;
    }
    case Basis::lanczos:
      for (int tap = 0; tap < kernel.taps; ++tap) {
        weights[tap] = lanczos_weight(fraction + (kernel.margin() - 1 - tap), kernel.margin());
      }
      return weights;
  }
  unsupported_kernel();
}

}  // namespace

AxisTaps::AxisTaps(double position, const AxisKernel& kernel) {
  const double shifted = kernel.taps % 2 == 1 ? position + 0.5 : position;
  const std::int64_t cell = floor_index(shifted);
  first = cell - (kernel.taps - 1) / 2;
  weights = weights_at(shifted - static_cast<double>(cell), kernel);
}

const WeightTable& weight_table(const AxisKernel& kernel) {
  static_assert(max_taps <= WeightTable::width);
  // No two bases have the same number of taps.
  static const WeightTable* const tables = [] {
    auto* made = new WeightTable[max_taps + 1]{};
    for (const MethodRow& row : method_table) {
      for (int step = 0; step <= WeightTable::steps; ++step) {
        const TapWeights weights = weights_at(1.0 * step / WeightTable::steps, row.axis);
        std::copy(weights.begin(), weights.end(), made[row.axis.taps].rows[step]);
      }
    }
    return made;
  }();
  return tables[kernel.taps];
}

}  // namespace mrivox::detail
