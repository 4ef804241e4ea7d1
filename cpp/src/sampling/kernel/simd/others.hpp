// Loops over positions and scores, plain enough for the compiler to vectorise.
#pragma once

#include "sampling/kernel/simd/kernels.hpp"
#include "sampling/kernel/simd/vectors.hpp"

namespace mrivox::detail {
namespace {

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
        folded -= ((x > 0) & (-phase == tie)) ? 0.25 : 0;
        positions[i] = ((x >= low) & (x <= high)) ? x : folded;
      }
      return;
  }
}

inline void round_positions(double* positions, int count, double low, double high, double last) {
  for (int i = 0; i < count; ++i) {
    const double x = positions[i];
    const double voxel = whole(x) + (x - whole(x) >= 0.5 ? 1 : 0);
    positions[i] = ((x >= low) & (x < high)) ? (voxel < last ? voxel : last) : x;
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
  if (terms == 0) {
    for (int i = 0; i < count; ++i) out[i] = denoised(start + i * step);
    return;
  }
  // Beside float32's own error, a plain rounding to 2^-29 costs nothing, and removes the same
  // noise.
  const auto rounded = [](double x) { return (x + 0x1.8p23) - 0x1.8p23; };
  if (terms == 1) {
    const float* __restrict const row = rows[0];
    const float factor = factors[0];
    for (int i = 0; i < count; ++i) out[i] = rounded(start + i * step + factor * row[i]);
    return;
  }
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
  for (int i = 0; i < count; ++i) out[i] = rounded(start + i * step + sums[i]);
}

template <class T, int least, int greatest>
bool narrow(const float* __restrict values, int count, void* out) {
  T* __restrict const results = static_cast<T*>(out);
  int any_nan = 0;
  for (int i = 0; i < count; ++i) {
    const float value = values[i];
    any_nan |= value != value ? 1 : 0;  // NOLINT(misc-redundant-expression)
    const float raised = value > least ? value : least;
    // Adding 1.5 * 2^23 leaves the rounded value in the low bits.
    const float shifted = (raised < greatest ? raised : greatest) + 0x1.8p23F;
    results[i] = static_cast<T>(read<std::uint32_t>(&shifted));
  }
  return any_nan == 0;
}

inline OtherKernels::Narrow narrower(DataType type) {
  if (type == DataType::uint8) return narrow<std::uint8_t, 0, UINT8_MAX>;
  if (type == DataType::int8) return narrow<std::uint8_t, INT8_MIN, INT8_MAX>;
  if (type == DataType::uint16) return narrow<std::uint16_t, 0, UINT16_MAX>;
  return type == DataType::int16 ? narrow<std::uint16_t, INT16_MIN, INT16_MAX> : nullptr;
}

template <class Bits>
void find_mixed(const std::byte* const* rows, std::int64_t count, std::uint8_t* __restrict mixed) {
  const std::byte *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3];
  for (std::int64_t i = 0; i < count; ++i) {
    const auto at = [i](const std::byte* row, int side) {
      return read<Bits>(row + (i + side) * sizeof(Bits));
    };
    const Bits first = at(a, 0);
    const auto differing = [&](const std::byte* row) -> Bits {
      return (at(row, 0) ^ first) | (at(row, 1) ^ first);
    };
    const Bits any = differing(a) | differing(b) | differing(c) | differing(d);
    mixed[i] = any != 0 ? 1 : 0;
  }
}

inline OtherKernels::FindMixed mixed_finder(int item_bytes) {
  if (item_bytes == 1) return find_mixed<std::uint8_t>;
  if (item_bytes == 2) return find_mixed<std::uint16_t>;
  return item_bytes == 4 ? find_mixed<std::uint32_t> : find_mixed<std::uint64_t>;
}

constexpr OtherKernels other_table{fold_positions, round_positions, round_to_half,
                                   displace,       narrower,        mixed_finder};

}  // namespace
}  // namespace mrivox::detail
