// Blending the corners of located points in float64.
#pragma once

#include "sampling/kernel/simd/corners.hpp"
#include "sampling/kernel/simd/locate.hpp"

#ifdef MRIVOX_VECTORS

namespace mrivox::detail {
namespace {

/// coordinate(axis)(i) is that of point i.
template <class Coordinate>
inline void widen_fractions(const Lattice& lattice, int count, Cells& cells,
                            Coordinate coordinate) {
  for (int index = 0; index < 3; ++index) {
    const Lattice::Axis axis = lattice.axes[index];
    const auto along = coordinate(axis.coordinate);
    const float* __restrict const rough = cells.fractions[index];
    double* __restrict const exact = cells.wide_fractions[index];
    for (int i = 0; i < count; ++i) {
      double position = greater(axis.sign * along(i) + axis.shift, 0.0);
      position = position < axis.last ? position : axis.last;
      exact[i] = position - whole(position - rough[i]);
    }
    for (int i = count; i < lanes; ++i) exact[i] = 0;
  }
  // A kernel reads a whole vector of even a few points, which narrower vectors may have located.
  for (int i = count; i < lanes; ++i) cells.offsets[i] = cells.offsets[0];
}

inline void widen_points(const Lattice& lattice, const Batch& points, int count, Cells& cells) {
  widen_fractions(lattice, count, cells,
                  [&](int axis) { return [row = points.axes[axis]](int i) { return row[i]; }; });
}

inline void widen_line(const Lattice& lattice, const double* start, const double* step, int count,
                       Cells& cells) {
  widen_fractions(lattice, count, cells, [&](int axis) {
    return [from = start[axis], by = step[axis]](int i) { return denoised(from + i * by); };
  });
}

/// Half of a vector of points, in the order of gather_doubles().
inline Doubles half_of(const double* numbers, int half) {
  return bits_as<Doubles>(gather_quads([&](int lane) { return numbers + 2 * half + lane; }));
}

template <class T>
inline Doubles wide_corner(const Corners<sizeof(T)>& corners, int row, int side, int half) {
  if constexpr (std::is_same_v<T, double>) {
    const auto a = bits_as<Floats>(corners.rows[row][2 * half]);
    const auto b = bits_as<Floats>(corners.rows[row][2 * half + 1]);
    return bits_as<Doubles>(side == 0 ? shuffle<0, 1, 4, 5>(a, b) : shuffle<2, 3, 6, 7>(a, b));
  } else {
    using Narrow = std::conditional_t<std::is_same_v<T, float>, Floats, Ints>;
    const auto values = bits_as<Narrow>(corner_bits<T>(corners, row, side).low);
    return gather_doubles([&](int lane) { return static_cast<double>(values[2 * half + lane]); });
  }
}

template <class T>
__attribute__((flatten)) void wide_linear(const Lattice& lattice, const Cells& cells, int count,
                                          double* out, Leftovers& spoilt) {
  Corners<sizeof(T)> fetched[batch_size / lanes];
  fetch_corners(lattice, cells, count, fetched);
  const Prefetcher<T> prefetch(lattice);
  const Corners<sizeof(T)>* next = fetched;
  const double scale = lattice.wide_scale, offset = lattice.wide_offset;
  double spare[lanes];
  double* const results = count < lanes ? spare : out;
  for_each_vector(count, [&](std::ptrdiff_t first) {
    for (int lane = 0; lane < lanes; lane += 4) prefetch(cells.offsets[first + lane]);
    const Corners<sizeof(T)>& corners = *next++;
    Floats plain[2];
#pragma GCC unroll 2
    for (int half = 0; half < 2; ++half) {
      const Doubles x = half_of(cells.wide_fractions[0] + first, half);
      const Doubles y = half_of(cells.wide_fractions[1] + first, half);
      const Doubles z = half_of(cells.wide_fractions[2] + first, half);
      const auto between = [](Doubles low, Doubles high, Doubles t) {
        return low + t * (high - low);
      };
      const auto along_x = [&](int row) {
        return between(wide_corner<T>(corners, row, 0, half), wide_corner<T>(corners, row, 1, half),
                       x);
      };
      const Doubles value =
          between(between(along_x(0), along_x(1), y), between(along_x(2), along_x(3), y), z);
      // At a fraction of 1, rounding would keep this from being the last voxel's own value.
      plain[half] = bits_as<Floats>(value * 0 + greater(greater(x, y), z) < 1);
      const Doubles scaled = value * scale + offset;
      for (int pair = 0; pair < lanes / 4; ++pair) {
        std::memcpy(results + first + 2 * half + 4 * pair,
                    reinterpret_cast<const double*>(&scaled) + 2 * pair, 2 * sizeof(double));
      }
    }
    leave(~bits_as<Ints>(evens(plain[0], plain[1])), first, spoilt);
  });
  if (count < lanes) std::memcpy(out, spare, count * sizeof(double));
}

inline WideKernel wide_linear_kernel(DataType type) {
  return kernel_for(type, [](auto voxel) -> WideKernel {
    using T = decltype(voxel);
    if constexpr (std::is_floating_point_v<T> || sizeof(T) < 4 || std::is_same_v<T, std::int32_t>) {
      return wide_linear<T>;
    } else {
      return nullptr;
    }
  });
}

}  // namespace
}  // namespace mrivox::detail

#endif
