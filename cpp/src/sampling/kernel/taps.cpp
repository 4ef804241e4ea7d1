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

void AxisTaps::keep_within_margin(std::int64_t length, const AxisKernel& kernel) {
  const std::int64_t start =
      std::clamp<std::int64_t>(first, -kernel.margin(), length + kernel.margin() - kernel.taps);
  if (start == first) return;
  TapWeights kept{};
  for (int tap = 0; tap < kernel.taps; ++tap) {
    const std::int64_t wanted = first + tap - start;
    const std::int64_t stored = std::clamp<std::int64_t>(wanted, 0, kernel.taps - 1);
    double rise = 0;
    for (auto step = std::abs(wanted - stored); step > 0; --step) rise = (1 + rise) * kernel.pole;
    kept[stored] += (1 + rise) * weights[tap];
    kept[stored == 0 ? 1 : stored - 1] -= rise * weights[tap];
  }
  first = start;
  weights = kept;
}

const MarginTable& margin_table(const AxisKernel& spline) {
  static const auto tables = [] {
    std::array<MarginTable, 2> made{};
    for (const Method method : {Method::quadratic, Method::cubic}) {
      const AxisKernel kernel = Kernel(method).axes[0];
      for (int beyond = -MarginTable::reach; beyond <= MarginTable::reach; ++beyond) {
        for (int tap = 0; tap < kernel.taps; ++tap) {
          // An axis so short that the taps fit in only one place.
          AxisTaps taps;
          taps.first = beyond - kernel.margin();
          taps.weights[tap] = 1;
          taps.keep_within_margin(kernel.taps - 2 * kernel.margin(), kernel);
          std::copy_n(taps.weights.begin(), spline_window,
                      made[spline_degree(kernel) - 2].shares[MarginTable::reach + beyond][tap]);
        }
      }
    }
    return made;
  }();
  return tables[spline_degree(spline) - 2];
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
