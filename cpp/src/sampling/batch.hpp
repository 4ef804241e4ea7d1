// Points as the vector kernels take them. This is plain data: see kernel/simd/kernels.hpp.
#pragma once

namespace mrivox::detail {

/// The most points that one call of a point kernel takes.
inline constexpr int batch_size = 256;

/// The coordinates of some points, an axis at a time.
struct Batch {
  alignas(64) double axes[3][batch_size];
};

}  // namespace mrivox::detail
