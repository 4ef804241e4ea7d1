#include "sampling/kernels.hpp"

#include "runtime/cpu.hpp"

namespace mrivox::detail {

const Kernels& active_kernels() {
  [[maybe_unused]] const Simd simd = active_simd();
#ifdef MRIVOX_HAVE_AVX2
  if (simd == Simd::avx2) return avx2_kernels;
#endif
  return baseline_kernels;
}

}  // namespace mrivox::detail
