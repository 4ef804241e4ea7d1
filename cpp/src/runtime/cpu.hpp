#pragma once

#include <vector>

namespace mrivox::detail {

/// `baseline` is SSE2 on x86-64 and NEON on AArch64.
enum class Simd { baseline, avx2 };

const char* name(Simd simd);
/// Compiled in and supported by this CPU, worst first.
std::vector<Simd> available_simd();
/// The best available, unless MRIVOX_SIMD or force_simd() names another.
Simd active_simd();
/// Lets the tests run every instruction set in one process.
void force_simd(Simd simd);

}  // namespace mrivox::detail
