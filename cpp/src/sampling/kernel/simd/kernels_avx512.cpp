#ifdef __AVX512F__

// Not every kernel can take sixteen, so a user's own -march must not bring them elsewhere.
#define MRIVOX_SIXTEEN_LANES
#include "sampling/kernel/simd/wide.hpp"

namespace mrivox::detail {

// On a Skylake server, only these were a tenth quicker than AVX2's. Most of the others wait on
// their loads, and 512-bit arithmetic lowers the clock for whatever runs beside it.
void take_avx512_kernels(PointKernels& kernels) {
  kernels.widen_line = widen_line;
  kernels.widen_points = widen_points;
  kernels.wide_linear = wide_linear_kernel;
}

}  // namespace mrivox::detail

#endif
