// Reading and blending the voxels of located points.
#pragma once

#include <type_traits>

#include "sampling/kernel/simd/corners.hpp"
#include "sampling/kernel/simd/kernels.hpp"
#include "sampling/kernel/simd/locate.hpp"
#include "sampling/kernel/simd/outer.hpp"
#include "sampling/kernel/simd/vectors.hpp"
#include "sampling/kernel/simd/votes.hpp"
#include "sampling/kernel/simd/wide.hpp"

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

template <class Compute>
inline void write_results(int count, void* out, Compute compute) {
  float spare[lanes];
  float* const results = count < lanes ? spare : static_cast<float*>(out);
  for_each_vector(count, [&](std::ptrdiff_t first) { write(results + first, compute(first)); });
  if (count < lanes) std::memcpy(out, spare, count * sizeof(float));
}

template <class T>
inline Pair unpack(const Corners<sizeof(T)>& corners, int row) {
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

template <class T>
__attribute__((flatten)) void linear(const Lattice& lattice, const Cells& cells, int count,
                                     void* out) {
  Corners<sizeof(T)> fetched[batch_size / lanes];
  fetch_corners(lattice, cells, count, fetched);
  const auto zero = all_lanes<Floats>(lattice.zero);
  const auto scale = all_lanes<Floats>(lattice.scale);
  const auto offset = all_lanes<Floats>(lattice.offset);
  const Prefetcher<T> prefetch(lattice);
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

inline CellKernel linear_kernel(DataType type) {
  return kernel_for(type, [](auto voxel) -> CellKernel {
    if constexpr (std::is_same_v<decltype(voxel), double>) {
      return nullptr;
    } else {
      return linear<decltype(voxel)>;
    }
  });
}

template <int degree>
inline Floats spline_weight(Floats fraction, int tap) {
  const auto term = [&](int power) {
    return all_lanes<Floats>(static_cast<float>(spline_polynomials[degree - 2][power][tap]));
  };
  const Floats square = fraction * fraction;
  const Floats low = term(0) + term(1) * fraction;
  return low + square * (degree == 3 ? term(2) + term(3) * fraction : term(2));
}

/// The sum of weight(i) * tap(i) over the taps of a spline.
template <int degree, class Weight, class Tap>
inline Floats weigh(Weight weight, Tap tap) {
  Floats sum = weight(0) * tap(0);
  sum += weight(1) * tap(1);
  sum += weight(2) * tap(2);
  if constexpr (degree == 3) sum += weight(3) * tap(3);
  return sum;
}

/// A quad holds four adjacent coefficients of one point, so each load brings a whole row of taps.
template <int degree>
__attribute__((flatten)) void spline(const Lattice& lattice, const Cells& cells, int count,
                                     void* out) {
  [[maybe_unused]] const FlushToZero flush;
  const std::byte* const lowest = lattice.lowest;
  const Prefetcher<float> prefetch(lattice);
  const std::size_t step_y = lattice.axes[1].step * sizeof(float);
  const std::size_t step_z = lattice.axes[2].step * sizeof(float);
  // Three loops, so that the middle one, which does the loading, never waits on a long chain.
  struct Work {
    Floats weights[2][4], columns[4];
  } work[batch_size / lanes];

  Work* next = work;
  for_each_vector(count, [&](std::ptrdiff_t first) {
    for (int axis = 1; axis < 3; ++axis) {
      const auto fraction = read<Floats>(cells.fractions[axis] + first);
      for (int tap = 0; tap <= degree; ++tap) {
        next->weights[axis - 1][tap] = spline_weight<degree>(fraction, tap);
      }
    }
    ++next;
  });

  next = work;
  for_each_vector(count, [&](std::ptrdiff_t first) {
    const auto sum_columns = [&](auto point) {
      constexpr int lane = decltype(point)::value;
      const std::byte* slices[lanes / 4];
      for (int quad = 0; quad < lanes / 4; ++quad) {
        slices[quad] = lowest + cells.offsets[first + 4 * quad + lane] * sizeof(float);
        if (lane == 0) prefetch(cells.offsets[first + 4 * quad]);
      }
      const std::size_t rows[] = {0, step_y, 2 * step_y, opaque(3 * step_y)};
      Floats along_y[4];
      for (int y = 0; y <= degree; ++y) along_y[y] = spread<lane>(next->weights[0][y]);
      const auto next_slice = [&](int z) {
        for (const std::byte*& slice : slices) slice = opaque(z > 0 ? slice + step_z : slice);
        return weigh<degree>(
            [&](int y) { return along_y[y]; },
            [&](int y) {
              return gather_quads([&](int from) { return slices[from / 4] + rows[y]; });
            });
      };
      next->columns[lane] =
          weigh<degree>([&](int z) { return spread<lane>(next->weights[1][z]); }, next_slice);
    };
    sum_columns(std::integral_constant<int, 0>{});
    sum_columns(std::integral_constant<int, 1>{});
    sum_columns(std::integral_constant<int, 2>{});
    sum_columns(std::integral_constant<int, 3>{});
    ++next;
  });

  next = work;
  write_results(count, out, [&](std::ptrdiff_t first) {
    const Floats* of = next++->columns;
    const Floats halves[] = {evens(of[0], of[1]), odds(of[0], of[1]), evens(of[2], of[3]),
                             odds(of[2], of[3])};
    const auto fraction = read<Floats>(cells.fractions[0] + first);
    const auto column = [&](int x) {
      return x < 2 ? evens(halves[x], halves[x + 2]) : odds(halves[x - 2], halves[x]);
    };
    const auto weight = [&](int x) { return spline_weight<degree>(fraction, x); };
    return weigh<degree>(weight, column) * lattice.scale + lattice.offset;
  });
}

inline CellKernel spline_kernel(int degree) {
  if (degree == 2) return spline<2>;
  return degree == 3 ? spline<3> : nullptr;
}

/// One point at a time, with a row of taps in a vector.
__attribute__((flatten)) inline void window(const Lattice& lattice, const Cells& cells, int count,
                                            void* out) {
  [[maybe_unused]] const FlushToZero flush;
  constexpr int parts = WeightTable::width / lanes;
  const std::size_t step_y = lattice.axes[1].step * sizeof(float);
  const std::size_t step_z = lattice.axes[2].step * sizeof(float);
  const Prefetcher<float> prefetch(lattice);
  for (int point = 0; point < count; ++point) {
    float weights[3][WeightTable::width];
    for (int axis = 0; axis < 3; ++axis) {
      const float place = cells.fractions[axis][point] * WeightTable::steps;
      const int step = static_cast<int>(place);
      const auto* rows = lattice.axes[axis].weights->rows + step;
      for (int tap = 0; tap < WeightTable::width; tap += lanes) {
        const auto low = read<Floats>(rows[0] + tap);
        write(weights[axis] + tap,
              low + (place - static_cast<float>(step)) * (read<Floats>(rows[1] + tap) - low));
      }
    }
    prefetch(cells.offsets[point]);
    Floats sum{};
    for (int part = 0; part < parts && part * lanes < lattice.axes[0].taps; ++part) {
      const std::byte* corner =
          lattice.lowest + (std::size_t{cells.offsets[point]} + part * lanes) * sizeof(float);
      Floats columns{};
      for (int z = 0; z < lattice.axes[2].taps; ++z) {
        Floats slice{};
        for (int y = 0; y < lattice.axes[1].taps; ++y) {
          slice += weights[1][y] * read<Floats>(corner + y * step_y + z * step_z);
        }
        columns += weights[2][z] * slice;
      }
      sum += columns * read<Floats>(weights[0] + part * lanes);
    }
    sum = sum_quads(sum, sum, sum, sum);
    const float total = lanes == 4 ? sum[0] : sum[0] + sum[lanes - 1];
    static_cast<float*>(out)[point] = total * lattice.scale + lattice.offset;
  }
}

constexpr PointKernels point_table{
    locate_line,        locate_points,      widen_fractions,    nearest_kernel,
    linear_kernel,      spline_kernel,      vote_kernel,        window,
    wide_linear_kernel, wide_spline_kernel, outer_spline_kernel};

#else

constexpr PointKernels point_table{};

#endif

}  // namespace
}  // namespace mrivox::detail
