// Where the batches of a streamed image come from. Its users need only streaming.hpp.
#pragma once

#include "image/storage.hpp"
#include "image/streaming.hpp"

namespace mrivox::detail {

/// One walk over some adjacent volumes.
struct Pass {
  std::int64_t first, end;
  std::int64_t per_batch;
  int threads;
  /// Whether each stage works on a batch while the one before it makes the next.
  bool overlaps;
};

class VolumeStream : public VoxelSource {
 public:
  struct Sizes {
    std::int64_t volume_bytes;
    /// The most that one volume, or what it is computed from, takes at any stage.
    std::int64_t widest_bytes;
    std::int64_t batch_bytes;
  };
  using TakeVolumes =
      std::function<void(std::shared_ptr<std::byte> data, std::int64_t first, std::int64_t count)>;

  explicit VolumeStream(const Sizes& sizes) : sizes_(sizes) {}
  const Sizes& sizes() const { return sizes_; }

  /// Calls `take` in order, and one call at a time. Throws at the end if a checksum fails.
  virtual void run(const Pass& pass, const TakeVolumes& take) const = 0;

 private:
  Sizes sizes_;
};

/// The volumes of `file`. As a VoxelSource, it is that file's own.
std::shared_ptr<const VolumeStream> stream_file(const Deferred& file, std::int64_t volume_bytes,
                                                StreamOptions options);

}  // namespace mrivox::detail
