// Loops over positions and scores, plain enough for the compiler to vectorise.
#pragma once

#include "sampling/kernel/simd/kernels.hpp"
#include "sampling/kernel/simd/vectors.hpp"

namespace mrivox::detail {
namespace {

/// To the nearest whole number, or even one on a tie. For magnitudes below 2^51.
inline double whole(double value) { return (value + 0x1.8p52) - 0x1.8p52; }

inline double magnitude(double value) { return value > -value ? value : -value; }

inline void fold_positions(const Fold& fold, double* positions, int count) {
  const double last = fold.last;
  const double low = -fold.overhang;
  const double high = last + fold.overhang;
  const double tie = fold.rounds_down_at;
  const double period = 2 * (high - low);
  switch (fold.kind) {
    case Fold::none:
      return;
    case Fold::clamp:
      for (int i = 0; i < count; ++i) {
        const double x = positions[i];
        positions[i] = (x < low ? 0 : x > high ? last : x) + x * 0;
      }
      return;
    case Fold::bounce:
      for (int i = 0; i < count; ++i) {
        const double x = positions[i];
        const double phase = (x - low) - period * whole((x - low) / period);
        double folded = low + magnitude(phase);
        folded = folded > high ? high : folded;
        folded -= (x > 0) & (-phase == tie) ? 0.25 : 0;
        positions[i] = (x >= low) & (x <= high) ? x : folded;
      }
      return;
  }
}

inline void round_positions(double* positions, int count, double low, double high, double last) {
  for (int i = 0; i < count; ++i) {
    const double x = positions[i];
    const double voxel = whole(x) + (x - whole(x) >= 0.5 ? 1 : 0);
    positions[i] = (x >= low) & (x < high) ? (voxel < last ? voxel : last) : x;
  }
}

inline void round_to_half(float* row, std::int64_t count) {
  constexpr std::int32_t exponent_bits = 0x7F800000, least_normal = 0x38800000;
  constexpr std::int32_t beyond_range = 0x47800000;
  for (std::int64_t i = 0; i < count; ++i) {
    std::int32_t exponent = read<std::int32_t>(row + i) & exponent_bits;
    exponent = exponent < least_normal ? least_normal : exponent;
    exponent = exponent > beyond_range ? beyond_range : exponent;
    // Adding 1.5 times a power of two that is 2^13 greater drops the 13 bits that float16 lacks.
    const std::int32_t rounder_bits = exponent + (13 << 23) + (1 << 22);
    const auto rounder = read<float>(&rounder_bits);
    row[i] = (row[i] + rounder) - rounder;
  }
}

inline void displace(double start, double step, const float* const* rows, const float* factors,
                     int terms, int count, double* __restrict out) {
  float sums[batch_size];
  int term = terms >= 3 ? 3 : 0;
  if (term == 3) {
    for (int i = 0; i < count; ++i) {
      sums[i] = factors[0] * rows[0][i] + factors[1] * rows[1][i] + factors[2] * rows[2][i];
    }
  } else {
    for (int i = 0; i < count; ++i) sums[i] = 0;
  }
  for (; term < terms; ++term) {
    for (int i = 0; i < count; ++i) sums[i] += factors[term] * rows[term][i];
  }
  for (int i = 0; i < count; ++i) {
    const double x = start + i * step + sums[i];
    const double near = (x + 0x1.8p51) - 0x1.8p51;  // As in without_noise().
    out[i] = magnitude(x - near) <= 0x1p-30 ? near : x;
  }
}

constexpr OtherKernels other_table{fold_positions, round_positions, round_to_half, displace};

}  // namespace
}  // namespace mrivox::detail
