// Process-wide settings. Every function here may be called from any thread.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace mrivox {

/// The default thread count: set_threads(), else MRIVOX_THREADS, else OMP_NUM_THREADS, else the
/// CPUs that the process may use.
int get_threads();
/// 0 restores the default.
void set_threads(int count);

/// Files whose voxels would take more than this are refused. The default is 1 TiB.
std::uint64_t get_max_image_bytes();
void set_max_image_bytes(std::uint64_t bytes);

struct BuildInfo {
  std::string version;
  std::string compiler;
  std::string simd;                         ///< In use: the best available, or MRIVOX_SIMD.
  std::vector<std::string> simd_available;  ///< Compiled in, and supported by this CPU.
  std::string gzip;                         ///< "isal" or "zlib".
  int threads = 1;
};

BuildInfo build_info();

}  // namespace mrivox
