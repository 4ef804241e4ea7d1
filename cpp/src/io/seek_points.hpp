#pragma once

#include <atomic>
#include <vector>

#include "io/gzip_cursor.hpp"

namespace mrivox::detail {

/// Places that earlier reads reached in a stream with no index, from which later ones can go on.
/// They lie at even steps, and each costs about 120 kB. All readers of an image share them, with no
/// lock that fork() could leave held.
class SeekPoints {
 public:
  /// For `size` bytes of voxels from `origin`. The step is a multiple of `unit`.
  SeekPoints(std::uint64_t origin, std::uint64_t size, std::uint64_t unit);
  SeekPoints(const SeekPoints&) = delete;
  SeekPoints& operator=(const SeekPoints&) = delete;
  ~SeekPoints();

  static std::uint64_t least_step(std::uint64_t size);
  ByteRange voxels() const { return {origin_, origin_ + size_}; }

  /// Where the next point after `position` belongs.
  std::uint64_t next_after(std::uint64_t position) const { return next_of(position, step_); }
  /// The same of a few points only, so that one pass through a long series takes little memory.
  std::uint64_t next_sparse_after(std::uint64_t position) const;

  /// Keeps the cursor's place, if a point belongs there.
  void pass(const GzipCursor& cursor);
  /// Keeps it wherever it is, until the next call, since reads often follow on from each other.
  void stop(const GzipCursor& cursor);
  /// Moves the cursor to the last known place up to `position`, if that is further on.
  void advance(GzipCursor& cursor, std::uint64_t position);

 private:
  using Slot = std::atomic<const GzipCursor::Place*>;

  std::uint64_t next_of(std::uint64_t position, std::uint64_t step) const;

  std::uint64_t origin_, size_, step_;
  std::vector<Slot> points_;  // Each is set once.
  Slot last_stop_{nullptr};   // Whoever takes it out owns it.
};

}  // namespace mrivox::detail
