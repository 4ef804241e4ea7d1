// A spline where it rings beyond the edge. A scan with few slices has much of that around it.
#pragma once

#include "sampling/kernel/simd/kernels.hpp"
#include "sampling/kernel/simd/vectors.hpp"

#ifdef MRIVOX_VECTORS

namespace mrivox::detail {
namespace {

template <class Real, int degree>
__attribute__((flatten)) void outer_spline(const Lattice& lattice, const MarginTable& table,
                                           const double* points, int count, double* out) {
  [[maybe_unused]] const FlushToZero flush;
  using Wide = double __attribute__((vector_size(spline_window * sizeof(double))));
  using Row [[gnu::vector_size(spline_window * sizeof(Real))]] = Real;
  constexpr int reach = MarginTable::reach;
  Wide terms[4];
  std::memcpy(terms, spline_polynomials[degree - 2], sizeof terms);
  // A pass of its own, so that the loads below never wait on arithmetic.
  Row weights[batch_size][3];
  std::size_t offsets[batch_size];
  for (int point = 0; point < count; ++point) {
    std::size_t offset = 0;
    for (int index = 0; index < 3; ++index) {
      const Lattice::Axis& axis = lattice.axes[index];
      const double position = points[3 * point + axis.coordinate] + axis.shift;
      const int cell = static_cast<int>(position + reach) - reach;
      const int last = axis.last_cell + (3 - degree);
      const int stored = cell < 0 ? 0 : cell < last ? cell : last;
      const double t = position - cell;
      const Wide plain = terms[0] + t * (terms[1] + t * (terms[2] + t * terms[3]));
      Wide shares[spline_window];
      std::memcpy(shares, table.shares[reach + cell - stored], sizeof shares);
      const Wide kept =
          plain[0] * shares[0] + plain[1] * shares[1] + plain[2] * shares[2] + plain[3] * shares[3];
      weights[point][index] = __builtin_convertvector(kept, Row);
      offset += static_cast<std::size_t>(stored) * axis.step;
    }
    offsets[point] = offset * sizeof(Real);
  }
  const std::size_t step_y = lattice.axes[1].step * sizeof(Real);
  const std::size_t step_z = lattice.axes[2].step * sizeof(Real);
  for (int point = 0; point < count; ++point) {
    const auto& along = weights[point];
    Row columns{};
#pragma GCC unroll 4
    for (int z = 0; z <= degree; ++z) {
      Row rows{};
#pragma GCC unroll 4
      for (int y = 0; y <= degree; ++y) {
        Row row;
        std::memcpy(&row, lattice.lowest + (offsets[point] + y * step_y + z * step_z), sizeof row);
        rows += along[1][y] * row;
      }
      columns += along[2][z] * rows;
    }
    columns *= along[0];
    const double total = (columns[0] + columns[2]) + (columns[1] + columns[3]);
    out[point] = total * lattice.wide_scale + lattice.wide_offset;
  }
}

inline OuterKernel outer_spline_kernel(int degree, DataType coefficients) {
  if (coefficients == DataType::float32) {
    return degree == 2 ? outer_spline<float, 2> : outer_spline<float, 3>;
  }
  return degree == 2 ? outer_spline<double, 2> : outer_spline<double, 3>;
}

}  // namespace
}  // namespace mrivox::detail

#endif
