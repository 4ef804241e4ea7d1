/// @file
/// Process-wide settings. Every function here may be called from any thread.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace mrivox {

/// The default thread count: set_threads(), else MRIVOX_THREADS, else OMP_NUM_THREADS, else the
/// CPUs that the process may use.
int get_threads();
/// Sets the default thread count. 0 undoes that.
void set_threads(int count);

/// Files whose voxels would take more than this are refused. The default is 1 TiB.
std::uint64_t get_max_image_bytes();
/// Changes the limit that get_max_image_bytes() gives.
void set_max_image_bytes(std::uint64_t bytes);

/// How the library was built, and what it chose on this machine.
struct BuildInfo {
  std::string version;                      ///< Of mrivox.
  std::string compiler;                     ///< Its name and version.
  std::string simd;                         ///< The instruction set: the best, or MRIVOX_SIMD.
  std::vector<std::string> simd_available;  ///< Compiled in, and supported by this CPU.
  std::string gzip;                         ///< "isal" or "zlib".
  int threads = 1;                          ///< What get_threads() gives.
};

/// Describes this build, as for a bug report.
BuildInfo build_info();

}  // namespace mrivox
