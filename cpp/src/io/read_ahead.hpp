#pragma once

#include <deque>

#include "io/byte_source.hpp"
#include "mrivox/range_source.hpp"

namespace mrivox::detail {

/// Turns many small reads into few requests, for a source where each request is slow. It holds
/// only the bytes at and after the last read.
class ReadAhead {
 public:
  ReadAhead(std::shared_ptr<const RangeSource> source, std::uint64_t size)
      : source_(std::move(source)), size_(size) {}

  /// See ByteSource for these three.
  void expect(const std::vector<ByteRange>& ranges);
  void hold(ByteRange range);
  void read(ByteRange range, std::byte* data);
  /// How often the source has been asked for bytes.
  std::uint64_t fetch_count() const { return fetch_count_; }

 private:
  struct Piece {
    ByteRange range;
    std::shared_ptr<std::byte> data;
  };
  using Pieces = std::deque<Piece>;

  Pieces::const_iterator first_ending_after(std::uint64_t offset) const;
  std::uint64_t held_until(ByteRange range) const;
  std::vector<ByteRange> worth_fetching(ByteRange missing);
  void fetch(const std::vector<ByteRange>& ranges);

  std::shared_ptr<const RangeSource> source_;
  std::uint64_t size_;
  std::vector<ByteRange> expected_;
  Pieces held_;  // Ascending.
  // How far to read beyond what is asked for. It grows while reads follow on from each other.
  std::uint64_t lead_ = 0;
  std::uint64_t fetch_count_ = 0;
};

}  // namespace mrivox::detail
