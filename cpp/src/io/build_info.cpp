// Here, and not in runtime/, because it also reports the codec.
#include "io/codec.hpp"
#include "mrivox/runtime.hpp"
#include "mrivox/version.hpp"
#include "runtime/cpu.hpp"
#include "runtime/text.hpp"

namespace mrivox {

BuildInfo build_info() {
  BuildInfo info;
  info.version = version;
#if defined(__clang__)
  info.compiler = detail::concat("Clang ", __clang_major__, '.', __clang_minor__);
#elif defined(__GNUC__)
  info.compiler = detail::concat("GCC ", __GNUC__, '.', __GNUC_MINOR__);
#elif defined(_MSC_VER)
  info.compiler = detail::concat("MSVC ", _MSC_VER);
#endif
  info.simd = name(detail::active_simd());
  for (const auto simd : detail::available_simd()) info.simd_available.emplace_back(name(simd));
  info.gzip = detail::fast_codec().name();
  info.threads = get_threads();
  return info;
}

}  // namespace mrivox
