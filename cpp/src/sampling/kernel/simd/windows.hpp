// Kernels that read a window of coefficients around each located point.
#pragma once

#include "sampling/kernel/simd/corners.hpp"

#ifdef MRIVOX_VECTORS

namespace mrivox::detail {
namespace {

static_assert(lanes <= WeightTable::width, "a vector must not outreach a row of taps");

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

}  // namespace
}  // namespace mrivox::detail

#endif
