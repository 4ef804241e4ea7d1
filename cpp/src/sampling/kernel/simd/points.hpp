// Picking and blending the voxels of located points, and the table of all the point kernels.
#pragma once

#include <type_traits>

#include "sampling/kernel/simd/corners.hpp"
#include "sampling/kernel/simd/kernels.hpp"
#include "sampling/kernel/simd/locate.hpp"
#include "sampling/kernel/simd/outer.hpp"
#include "sampling/kernel/simd/vectors.hpp"
#include "sampling/kernel/simd/votes.hpp"
#include "sampling/kernel/simd/wide.hpp"
#include "sampling/kernel/simd/windows.hpp"

namespace mrivox::detail {
namespace {

#ifdef MRIVOX_VECTORS

template <class T>
void nearest(const Lattice& lattice, const Cells& cells, int count, void* out) {
  const std::byte* const lowest = lattice.lowest;
  const Prefetcher<T> prefetch(lattice);
  const auto copy = [&](std::ptrdiff_t point) {
    write(static_cast<T*>(out) + point, read<T>(lowest + cells.offsets[point] * sizeof(T)));
  };
  std::ptrdiff_t point = 0;
  for (; point + 4 <= count; point += 4) {
    prefetch(cells.offsets[point]);
    for (int i = 0; i < 4; ++i) copy(point + i);
  }
  for (; point < count; ++point) copy(point);
}

inline CellKernel nearest_kernel(int item_bytes) {
  switch (item_bytes) {
    case 1:
      return nearest<std::uint8_t>;
    case 2:
      return nearest<std::uint16_t>;
    case 4:
      return nearest<std::uint32_t>;
    case 8:
      return nearest<std::uint64_t>;
    default:
      return nullptr;
  }
}

template <class T>
inline Pair<Floats> unpack(const Corners<sizeof(T)>& corners, int row) {
  const auto value = [&](int side) {
    const auto [low, high] = corner_bits<T>(corners, row, side);
    const auto whole_of = [](Ints bits) {
      return std::is_signed_v<T> || sizeof(T) < 4 ? to_floats(bits) : unsigned_to_floats(bits);
    };
    if constexpr (std::is_same_v<T, float>) {
      return bits_as<Floats>(low);
    } else if constexpr (sizeof(T) == 8) {
      // The low half is taken as signed, which leaves nothing of the high one in most numbers.
      return (whole_of(high) - to_floats(low >> 31)) * 0x1p32F + to_floats(low);
    } else {
      return whole_of(low);
    }
  };
  return {value(0), value(1)};
}

/// Exact at either end of a cell, where it ignores a neighbour that is not finite.
__attribute__((noinline, flatten)) inline Floats linear_carefully(const Corners<4>& corners,
                                                                  Floats x, Floats y, Floats z,
                                                                  Floats zero) {
  const auto between = [](Floats low, Floats high, Floats fraction) {
    return fraction == 0 ? low : fraction == 1 ? high : mix(low, high, fraction);
  };
  const auto along_x = [&](int row) {
    const Pair pair = unpack<float>(corners, row);
    return between(pair.low - zero, pair.high - zero, x);
  };
  return between(between(along_x(0), along_x(1), y), between(along_x(2), along_x(3), y), z);
}

/// `Stored` is T, or a wider type whose values have been narrowed to it.
template <class T, class Stored>
inline void blend_corners(const Lattice& lattice, const Cells& cells, int count,
                          const Corners<sizeof(T)>* fetched, void* out) {
  const auto zero = all_lanes<Floats>(lattice.zero);
  const auto scale = all_lanes<Floats>(lattice.scale);
  const auto offset = all_lanes<Floats>(lattice.offset);
  const Prefetcher<Stored> prefetch(lattice);
  const Corners<sizeof(T)>* next = fetched;
  write_results(count, out, [&](std::ptrdiff_t first) {
    // Here memory would otherwise be idle.
    for (int lane = 0; lane < lanes; lane += 4) prefetch(cells.offsets[first + lane]);
    const Corners<sizeof(T)>& corners = *next++;
    const auto x = read<Floats>(cells.fractions[0] + first);
    const auto y = read<Floats>(cells.fractions[1] + first);
    const auto z = read<Floats>(cells.fractions[2] + first);
    // Working in differences from one corner keeps a large mean from swamping a small range.
    const Pair corner = unpack<T>(corners, 0);
    const auto along_x = [&](int row) {
      const Pair pair = unpack<T>(corners, row);
      return (pair.low - corner.low) + x * (pair.high - pair.low);
    };
    const auto between = [](Floats low, Floats high, Floats t) { return low + t * (high - low); };
    const Floats near = between(x * (corner.high - corner.low), along_x(1), y);
    Floats value = (corner.low - zero) + between(near, between(along_x(2), along_x(3), y), z);
    if constexpr (std::is_same_v<T, float>) {
      const Ints plain = value * 0 + greater(greater(x, y), z) < 1;
      if (__builtin_expect(!all(plain), 0)) {
        value = plain ? value : linear_carefully(corners, x, y, z, zero);
      }
    }
    return value * scale + offset;
  });
}

template <class T>
__attribute__((flatten)) void linear(const Lattice& lattice, const Cells& cells, int count,
                                     void* out) {
  if constexpr (std::is_same_v<T, std::int64_t>) {
    Corners<4> narrow[batch_size / lanes];
    if (lattice.axes[0].step == 1 && fetch_narrowed(lattice, cells, count, narrow)) {
      return blend_corners<std::int32_t, T>(lattice, cells, count, narrow, out);
    }
  }
  Corners<sizeof(T)> fetched[batch_size / lanes];
  fetch_corners(lattice, cells, count, fetched);
  blend_corners<T, T>(lattice, cells, count, fetched, out);
}

inline CellKernel linear_kernel(DataType type) {
  return kernel_for(type, [](auto voxel) -> CellKernel {
    if constexpr (std::is_same_v<decltype(voxel), double>) {
      return nullptr;
    } else {
      return linear<decltype(voxel)>;
    }
  });
}

constexpr PointKernels point_table{locate_line,        locate_points,      widen_line,
                                   widen_points,       nearest_kernel,     linear_kernel,
                                   spline_kernel,      vote_kernel,        window,
                                   wide_linear_kernel, wide_spline_kernel, outer_spline_kernel};

#else

constexpr PointKernels point_table{};

#endif

}  // namespace
}  // namespace mrivox::detail
