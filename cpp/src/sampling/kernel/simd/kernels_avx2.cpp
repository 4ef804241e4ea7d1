#ifdef __AVX2__

#include "sampling/kernel/simd/others.hpp"
#include "sampling/kernel/simd/points.hpp"
#include "sampling/kernel/simd/rows.hpp"

namespace mrivox::detail {

constexpr VectorKernels avx2_kernels{point_table, row_table<float>, row_table<double>, other_table};

}  // namespace mrivox::detail

#endif
