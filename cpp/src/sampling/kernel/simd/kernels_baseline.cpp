#include "runtime/cpu.hpp"
#include "sampling/kernel/simd/others.hpp"
#include "sampling/kernel/simd/points.hpp"
#include "sampling/kernel/simd/rows.hpp"

namespace mrivox::detail {

constexpr VectorKernels baseline_kernels{point_table, row_table<float>, row_table<double>,
                                         other_table};

const VectorKernels& active_kernels() {
  [[maybe_unused]] const Simd simd = active_simd();
#ifdef MRIVOX_HAVE_AVX2
  if (simd == Simd::avx2) return avx2_kernels;
  if (simd == Simd::avx512) {
    static const VectorKernels mixed = [] {
      VectorKernels kernels = avx2_kernels;
      take_avx512_kernels(kernels.points);
      return kernels;
    }();
    return mixed;
  }
#endif
  return baseline_kernels;
}

}  // namespace mrivox::detail
