// What a format provides so that its voxels can be read later, and in part.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

namespace mrivox::detail {

struct ByteRange {
  std::uint64_t begin = 0, end = 0;
  std::uint64_t size() const { return end - begin; }
};

/// Where bytes that are being read go. Pieces hold whole voxels, and may arrive in any order and on
/// several threads. A read that has to start again delivers its pieces afresh.
struct Sink {
  /// If set, the bytes land here directly. Otherwise each piece passes through a small buffer.
  std::byte* buffer = nullptr;
  /// If set, sees each piece once it has landed. `at` counts from the start of the read.
  std::function<void(std::uint64_t at, std::byte* piece, std::size_t size)> on_piece;
  /// The bytes of one voxel.
  std::size_t unit = 1;
};

/// An open stream of voxels, first axis fastest, in native byte order.
class VoxelReader {
 public:
  virtual ~VoxelReader() = default;
  /// Cheapest when successive offsets ascend.
  virtual void read(std::uint64_t offset, std::uint64_t size, const Sink& sink, int threads) = 0;
  /// Throws if what was read so far cannot be trusted. With `more_to_come`, a checksum at the
  /// end of the whole stream is left for then.
  virtual void verify(bool more_to_come) = 0;
};

/// A reader that gains by knowing what comes. It is a class apart, since users' compiled modules
/// fix the methods of VoxelReader.
class PlanningReader : public VoxelReader {
 public:
  /// The next reads will be of these ranges, which ascend.
  virtual void expect(std::vector<ByteRange> ranges) = 0;
  /// The same for all the reads that there will be. Each takes about `size` bytes, and none is
  /// relied on until verify().
  virtual void expect_one_pass(std::vector<ByteRange> ranges, std::uint64_t size) = 0;
};

/// Null unless `object` is of that kind. In a build without RTTI, nothing is.
template <class Kind, class Base>
Kind* if_kind([[maybe_unused]] Base* object) {
#if defined(__cpp_rtti) || defined(_CPPRTTI)
  return dynamic_cast<Kind*>(object);
#else
  return nullptr;
#endif
}

/// Holds no file open.
class VoxelSource {
 public:
  virtual ~VoxelSource() = default;
  /// Throws if the file is no longer the one whose header was read.
  virtual std::unique_ptr<VoxelReader> open() const = 0;
  /// Null if the voxels cannot be used as they lie in the file.
  virtual std::shared_ptr<std::byte> map() const { return nullptr; }
  /// Changes when the file does, but not when its file system is mounted elsewhere.
  virtual std::uint64_t fingerprint() const = 0;
};

}  // namespace mrivox::detail
