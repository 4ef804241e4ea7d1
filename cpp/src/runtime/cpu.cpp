#include "runtime/cpu.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>

#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

constexpr int undecided = -1;
std::atomic<int> chosen{undecided};

Simd choose() {
  const std::vector<Simd> available = available_simd();
  const char* wanted = std::getenv("MRIVOX_SIMD");
  if (wanted == nullptr || *wanted == '\0') return available.back();
  std::vector<std::string> names;
  for (const Simd simd : available) {
    if (lowercase(wanted) == name(simd)) return simd;
    names.emplace_back(name(simd));
  }
  throw std::invalid_argument(
      concat("MRIVOX_SIMD is '", wanted, "', but this machine offers ", join(names)));
}

}  // namespace

const char* name(Simd simd) {
  if (simd == Simd::avx2) return "avx2";
  if (simd == Simd::avx512) return "avx512";
#if defined(__x86_64__) || defined(_M_X64)
  return "sse2";
#elif defined(__aarch64__) || defined(_M_ARM64)
  return "neon";
#else
  return "scalar";
#endif
}

std::vector<Simd> available_simd() {
  std::vector<Simd> available{Simd::baseline};
#ifdef MRIVOX_HAVE_AVX2
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
      !__builtin_cpu_supports("bmi") || !__builtin_cpu_supports("bmi2")) {
    return available;
  }
  available.push_back(Simd::avx2);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
    available.push_back(Simd::avx512);
  }
#endif
  return available;
}

Simd active_simd() {
  if (chosen == undecided) force_simd(choose());
  return static_cast<Simd>(chosen.load());
}

bool uses_avx2() {
  try {
    return active_simd() != Simd::baseline;
  } catch (const std::invalid_argument&) {
    return false;
  }
}

void force_simd(Simd simd) { chosen = static_cast<int>(simd); }

}  // namespace mrivox::detail
