#include "runtime/cpu.hpp"
#include "sampling/kernels/points.hpp"
#include "sampling/kernels/rows.hpp"

namespace mrivox::detail {

constexpr Kernels baseline_kernels{point_table, row_table<float>, row_table<double>};

const Kernels& active_kernels() {
  [[maybe_unused]] const Simd simd = active_simd();
#ifdef MRIVOX_HAVE_AVX2
  if (simd == Simd::avx2) return avx2_kernels;
#endif
  return baseline_kernels;
}

}  // namespace mrivox::detail
