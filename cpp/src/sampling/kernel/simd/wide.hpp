// Blending located points in float64.
#pragma once

#include "sampling/kernel/simd/corners.hpp"
#include "sampling/kernel/simd/locate.hpp"

#ifdef MRIVOX_VECTORS

namespace mrivox::detail {
namespace {

inline void widen_fractions(const Lattice& lattice, const Batch& points, int count, Cells& cells) {
  for (int index = 0; index < 3; ++index) {
    const Lattice::Axis axis = lattice.axes[index];
    const double* __restrict const coordinates = points.axes[axis.coordinate];
    const float* __restrict const rough = cells.fractions[index];
    double* __restrict const exact = cells.wide_fractions[index];
    for (int i = 0; i < count; ++i) {
      double position = greater(axis.sign * coordinates[i] + axis.shift, 0.0);
      position = position < axis.last ? position : axis.last;
      exact[i] = position - whole(position - rough[i]);
    }
    for (int i = count; i < lanes; ++i) exact[i] = 0;
  }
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

/// One point at a time, with a row of taps in a vector or two.
template <int degree>
__attribute__((flatten)) void wide_spline(const Lattice& lattice, const Cells& cells, int count,
                                          double* out, Leftovers& /*spoilt*/) {
  [[maybe_unused]] const FlushToZero flush;
  constexpr int width = lanes / 2;
  const std::size_t step_y = lattice.axes[1].step * sizeof(double);
  const std::size_t step_z = lattice.axes[2].step * sizeof(double);
  const Prefetcher<double> prefetch(lattice);
  // A pass of its own, so that the loads below never wait on arithmetic.
  alignas(64) double weights[batch_size][3][spline_window];
  for (int point = 0; point < count; ++point) {
    for (int axis = 0; axis < 3; ++axis) {
      const double t = cells.wide_fractions[axis][point];
      for (int tap = 0; tap < spline_window; tap += width) {
        const auto term = [&](int power) {
          return read<Doubles>(spline_polynomials[degree - 2][power] + tap);
        };
        write(weights[point][axis] + tap, term(0) + t * (term(1) + t * (term(2) + t * term(3))));
      }
    }
  }
  for (int point = 0; point < count; ++point) {
    if (point % 2 == 0) prefetch(cells.offsets[point]);
    const auto& along = weights[point];
    Doubles sum{};
    for (int tap = 0; tap < spline_window; tap += width) {
      const std::byte* slice =
          lattice.lowest + (std::size_t{cells.offsets[point]} + tap) * sizeof(double);
      Doubles columns{};
#pragma GCC unroll 4
      for (int z = 0; z <= degree; ++z, slice = opaque(slice + step_z)) {
        Doubles rows = along[1][0] * read<Doubles>(slice);
        for (int y = 1; y <= degree; ++y) rows += along[1][y] * read<Doubles>(slice + y * step_y);
        columns += along[2][z] * rows;
      }
      sum += columns * read<Doubles>(along[0] + tap);
    }
    const double total =
        width == 2 ? sum[0] + sum[1] : (sum[0] + sum[width / 2]) + (sum[1] + sum[width - 1]);
    out[point] = total * lattice.wide_scale + lattice.wide_offset;
  }
}

inline WideKernel wide_spline_kernel(int degree) {
  if (degree == 2) return wide_spline<2>;
  return degree == 3 ? wide_spline<3> : nullptr;
}

}  // namespace
}  // namespace mrivox::detail

#endif
