// Sampling at arbitrary positions, in two steps: locate a batch of points, then read their voxels.
#pragma once

#include <type_traits>

#include "sampling/kernels.hpp"
#include "sampling/kernels/vectors.hpp"

namespace mrivox::detail {
namespace {

#ifdef MRIVOX_VECTORS

// Adding this to a position leaves its whole part in the high word of the double, and its fraction
// in the low word. The small term lifts a position that rounding left just short of a whole number.
constexpr double fixed_point = 0x1.8p20 + 0x1p-30;
constexpr std::int32_t fixed_point_high_word = 0x41380000;

/// position(axis, first) gives positions plus fixed_point, in the lane order of gather_doubles.
template <bool with_fractions, class Position>
inline void locate(const Lattice& shared, int count, Cells& cells, Position position) {
  const Lattice lattice = shared;
  for (int first = 0; first < count; first += lanes) {
    Words offsets = Words{} + lattice.origin;
#pragma GCC unroll 3
    for (int index = 0; index < 3; ++index) {
      const Lattice::Axis& axis = lattice.axes[index];
      const Doubles least = Doubles{} + fixed_point;
      const Doubles most = least + axis.last;
      const auto clamped = [&](int from) {
        Doubles value = position(index, from);
        value = value > least ? value : least;
        return bits_as<Floats>(value < most ? value : most);
      };
      const Floats a = clamped(first);
      const Floats b = clamped(first + 2);
      Ints cell = bits_as<Ints>(odds(a, b)) - fixed_point_high_word;
      if constexpr (with_fractions) {
        const Ints at_end = cell > axis.last_cell;
        const auto fraction = bits_as<Ints>(bits_as<Words>(evens(a, b)) >> 8);
        cell += at_end;
        write(cells.fractions[index] + first, to_floats(fraction | (at_end & 1 << 24)) * 0x1p-24F);
      }
      offsets += bits_as<Words>(cell) * axis.step;
    }
    std::memcpy(cells.offsets + first, &offsets, sizeof offsets);
  }
}

inline void locate_line(const Lattice& lattice, const double* start, const double* step, int count,
                        Cells& cells) {
  const Doubles order = gather_doubles([](int lane) { return static_cast<double>(lane); });
  Doubles starts[3];
  double steps[3];
  for (int index = 0; index < 3; ++index) {
    const Lattice::Axis& axis = lattice.axes[index];
    steps[index] = axis.sign * step[axis.coordinate];
    starts[index] =
        order * steps[index] + (axis.sign * start[axis.coordinate] + axis.shift) + fixed_point;
  }
  const auto position = [&](int index, int first) {
    return starts[index] + (Doubles{} + static_cast<double>(first)) * steps[index];
  };
  if (lattice.needs_fractions) {
    locate<true>(lattice, count, cells, position);
  } else {
    locate<false>(lattice, count, cells, position);
  }
}

inline void locate_points(const Lattice& lattice, const double* points, int count, Cells& cells) {
  locate<true>(lattice, count, cells, [&](int index, int first) {
    const Lattice::Axis& axis = lattice.axes[index];
    const Doubles coordinates = gather_doubles([&](int lane) {
      const int point = first + lane < count ? first + lane : count - 1;
      return points[3 * point + axis.coordinate];
    });
    return coordinates * axis.sign + (axis.shift + fixed_point);
  });
}

template <class T>
void nearest(const Lattice& lattice, const Cells& cells, int count, void* out) {
  const std::byte* voxels = lattice.lowest;
#pragma GCC unroll 4
  for (int point = 0; point < count; ++point) {
    std::memcpy(static_cast<T*>(out) + point, voxels + cells.offsets[point] * sizeof(T), sizeof(T));
  }
}

inline CellKernel nearest_kernel(int item_bytes) {
  switch (item_bytes) {
    case 1:
      return nearest<std::uint8_t>;
    case 2:
      return nearest<std::uint16_t>;
    case 4:
      return nearest<std::uint32_t>;
    default:
      return nearest<std::uint64_t>;
  }
}

/// The voxel of type T that starts `skip` bits into each word.
template <class T, int skip>
inline Floats unpack(Words words) {
  constexpr int spare = 32 - 8 * sizeof(T);
  if constexpr (std::is_floating_point_v<T>) {
    return bits_as<Floats>(words);
  } else if constexpr (std::is_signed_v<T>) {
    return to_floats(bits_as<Ints>(words << (spare - skip)) >> spare);
  } else {
    return to_floats(bits_as<Ints>(words << (spare - skip) >> spare));
  }
}

template <std::size_t bytes>
using Unsigned = std::conditional_t<bytes == 1, std::uint8_t,
                                    std::conditional_t<bytes == 2, std::uint16_t, std::uint32_t>>;

/// The voxels at `offsets`, and those `step` bytes on. One load fetches two that are adjacent.
template <class T, bool adjacent>
inline Pair gather_pair(const std::byte* voxels, const std::uint32_t* offsets, std::size_t step) {
  const auto at = [&](int lane) { return voxels + offsets[lane] * sizeof(T); };
  if constexpr (!adjacent) {
    using Bits = Unsigned<sizeof(T)>;
    return {unpack<T, 0>(gather_words([&](int lane) { return read<Bits>(at(lane)); })),
            unpack<T, 0>(gather_words([&](int lane) { return read<Bits>(at(lane) + step); }))};
  } else if constexpr (sizeof(T) == 4) {
    return gather_halves([&](int lane) { return read<double>(at(lane)); });
  } else {
    using Bits = Unsigned<2 * sizeof(T)>;
    const Words both = gather_words([&](int lane) { return read<Bits>(at(lane)); });
    return {unpack<T, 0>(both), unpack<T, 8 * sizeof(T)>(both)};
  }
}

/// Slower, but exact at either end, where it ignores a neighbour that is not finite.
inline Floats mix_carefully(Floats low, Floats high, Floats fraction) {
  return fraction == 0 ? low : fraction == 1 ? high : mix(low, high, fraction);
}

template <class T, bool adjacent>
__attribute__((flatten)) void linear(const Lattice& shared, const Cells& cells, int count,
                                     void* out) {
  const Lattice lattice = shared;
  const std::size_t step_x = lattice.axes[0].step * sizeof(T);
  const std::size_t step_y = lattice.axes[1].step * sizeof(T);
  const std::size_t step_z = lattice.axes[2].step * sizeof(T);
  for (int first = 0; first < count; first += lanes) {
    const auto row = [&](std::size_t skip) {
      return gather_pair<T, adjacent>(lattice.lowest + skip, cells.offsets + first, step_x);
    };
    const auto x = read<Floats>(cells.fractions[0] + first);
    const auto y = read<Floats>(cells.fractions[1] + first);
    const auto z = read<Floats>(cells.fractions[2] + first);
    const Pair a = row(0);
    const Pair b = row(step_y);
    const Pair c = row(step_z);
    const Pair d = row(step_y + step_z);
    // Working in differences from one corner keeps a large mean from swamping a small range.
    const auto along_x = [&](const Pair& pair) {
      return (pair.low - a.low) + x * (pair.high - pair.low);
    };
    const auto between = [](Floats low, Floats high, Floats t) { return low + t * (high - low); };
    const Floats rise = between(between(x * (a.high - a.low), along_x(b), y),
                                between(along_x(c), along_x(d), y), z);
    Floats value = (a.low - lattice.zero) + rise;
    if constexpr (std::is_floating_point_v<T>) {
      const Ints delicate = (value * 0 != 0) | (x == 1) | (y == 1) | (z == 1);
      if (__builtin_expect(any(delicate), 0)) {
        const auto face = [&](const Pair& low, const Pair& high) {
          return mix_carefully(mix_carefully(low.low, low.high, x),
                               mix_carefully(high.low, high.high, x), y);
        };
        value = delicate ? mix_carefully(face(a, b), face(c, d), z) - lattice.zero : value;
      }
    }
    write(static_cast<float*>(out) + first, value * lattice.scale + lattice.offset, count - first);
  }
}

inline CellKernel linear_kernel(DataType type, bool adjacent) {
  const auto of = [adjacent](auto voxel) -> CellKernel {
    return adjacent ? linear<decltype(voxel), true> : linear<decltype(voxel), false>;
  };
  switch (type) {
    case DataType::uint8:
      return of(std::uint8_t{});
    case DataType::int8:
      return of(std::int8_t{});
    case DataType::uint16:
      return of(std::uint16_t{});
    case DataType::int16:
      return of(std::int16_t{});
    case DataType::float32:
      return of(float{});
    default:
      return nullptr;
  }
}

/// Each quad holds one fraction four times, and gets its four weights.
template <int degree>
inline Floats spline_weights(Floats fraction) {
  const auto term = [](int power) {
    Floats values{};
    for (int lane = 0; lane < lanes; ++lane) {
      values[lane] = static_cast<float>(spline_polynomials[degree - 2][power][lane % 4]);
    }
    return values;
  };
  Floats weights = term(degree);
  for (int power = degree - 1; power >= 0; --power) weights = weights * fraction + term(power);
  return weights;
}

/// A quad holds four adjacent coefficients of one point, so each load brings a whole row of taps.
template <int degree>
__attribute__((flatten)) void spline(const Lattice& shared, const Cells& cells, int count,
                                     void* out) {
  [[maybe_unused]] const FlushToZero flush;
  const Lattice lattice = shared;
  const std::size_t step_y = lattice.axes[1].step * sizeof(float);
  const std::size_t step_z = lattice.axes[2].step * sizeof(float);
  const auto weigh = [](Floats weights, auto tap) {
    Floats sum = spread<0>(weights) * tap(0);
    sum += spread<1>(weights) * tap(1);
    sum += spread<2>(weights) * tap(2);
    if constexpr (degree == 3) sum += spread<3>(weights) * tap(3);
    return sum;
  };
  for (int first = 0; first < count; first += lanes) {
    const auto columns = [&](auto point) {
      const auto weights = [&](int axis) {
        const auto fractions = read<Floats>(cells.fractions[axis] + first);
        return spline_weights<degree>(spread<decltype(point)::value>(fractions));
      };
      const std::uint32_t* offsets = cells.offsets + first + decltype(point)::value;
      const Floats weights_y = weights(1);
      return weights(0) * weigh(weights(2), [&](int z) {
               return weigh(weights_y, [&](int y) {
                 return gather_quads([&](int lane) {
                   return lattice.lowest + offsets[lane] * sizeof(float) + z * step_z + y * step_y;
                 });
               });
             });
    };
    const Floats a = columns(std::integral_constant<int, 0>{});
    const Floats b = columns(std::integral_constant<int, 1>{});
    const Floats c = columns(std::integral_constant<int, 2>{});
    const Floats d = columns(std::integral_constant<int, 3>{});
    const Floats value = (sum_quads(a, b, c, d) - lattice.zero) * lattice.scale + lattice.offset;
    write(static_cast<float*>(out) + first, value, count - first);
  }
}

inline CellKernel spline_kernel(int degree) { return degree == 2 ? spline<2> : spline<3>; }

constexpr PointKernels point_table{locate_line, locate_points, nearest_kernel, linear_kernel,
                                   spline_kernel};

#else

constexpr PointKernels point_table{};

#endif

}  // namespace
}  // namespace mrivox::detail
