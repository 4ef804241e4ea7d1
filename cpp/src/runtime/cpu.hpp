#pragma once

#include <vector>

namespace mrivox::detail {

/// `baseline` is SSE2 on x86-64 and NEON on AArch64.
enum class Simd { baseline, avx2, avx512 };

const char* name(Simd simd);
/// Compiled in and supported by this CPU, worst first.
std::vector<Simd> available_simd();
/// The best available, unless MRIVOX_SIMD or force_simd() names another.
Simd active_simd();
/// Lets the tests run every instruction set in one process.
void force_simd(Simd simd);

/// Whether the active set includes AVX2. A bad MRIVOX_SIMD is for the kernels to report.
bool uses_avx2();

#ifdef MRIVOX_HAVE_AVX2
template <class Work>
__attribute__((target("avx2,bmi,bmi2"), flatten, noinline)) auto run_with_avx2(Work work) {
  return work();
}
#endif

/// Runs plain loops that are compiled twice, the second time with wider vectors and quicker shifts.
/// Multiplications and additions are not fused, so both give the same result.
template <class Work>
auto run_tuned(Work work) {
#ifdef MRIVOX_HAVE_AVX2
  if (uses_avx2()) return run_with_avx2(work);
#endif
  return work();
}

}  // namespace mrivox::detail
