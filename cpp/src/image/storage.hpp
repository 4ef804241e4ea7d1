#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "image/voxel_source.hpp"

namespace mrivox::detail {

/// Voxels that are still in a file.
struct Deferred {
  std::shared_ptr<const VoxelSource> source;
  std::int64_t item_bytes = 1;
  /// The storage is these stretches of the source, each `stretch_bytes` long, side by side:
  /// the chosen volumes, or else one stretch that is everything.
  std::vector<std::int64_t> stretches{0};
  std::int64_t stretch_bytes = 0;

  std::int64_t size() const { return stretch_bytes * static_cast<std::int64_t>(stretches.size()); }
  std::int64_t source_offset(std::int64_t offset) const {
    return stretches[offset / stretch_bytes] * stretch_bytes + offset % stretch_bytes;
  }
};

/// The bytes that an image and its views share.
class Storage {
 public:
  Storage(std::shared_ptr<std::byte> data, bool writable)
      : data_(std::move(data)), loaded_(true), writable_(writable) {}
  explicit Storage(Deferred deferred) : deferred_(std::move(deferred)) {}

  bool loaded() const { return loaded_.load(std::memory_order_acquire); }
  bool writable() const { return writable_; }
  const Deferred& deferred() const { return deferred_; }
  /// Reads the file if need be. Of several threads, one reads and the others wait.
  std::byte* data(int threads = 0) {
    if (!loaded()) load(threads);
    return data_.get();
  }

 private:
  void load(int threads);

  Deferred deferred_;
  std::shared_ptr<std::byte> data_;
  std::atomic<bool> loaded_{false};
  std::atomic<int> loading_process_{0};
  bool writable_ = true;
};

}  // namespace mrivox::detail
