// The weights that a position gives to the numbers along one axis.
#pragma once

#include "sampling/kernel/methods.hpp"
#include "sampling/kernel/simd/kernels.hpp"

namespace mrivox::detail {

struct AxisTaps {
  AxisTaps() = default;
  AxisTaps(double position, const AxisKernel& kernel);

  /// Moves the weight of taps beyond the margin onto its last two numbers. Out there, each
  /// difference between neighbours is the one before times the pole.
  void keep_within_margin(std::int64_t length, const AxisKernel& kernel);

  std::int64_t first = 0;
  /// Those beyond the kernel's taps are 0.
  std::array<double, max_taps> weights{};
};

/// The same weights, for the vector kernels.
const WeightTable& weight_table(const AxisKernel& kernel);
/// And what keep_within_margin() does to those of a spline.
const MarginTable& margin_table(const AxisKernel& spline);

}  // namespace mrivox::detail
