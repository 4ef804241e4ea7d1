#pragma once

#include <algorithm>
#include <limits>

#include "io/byte_source.hpp"

namespace mrivox::detail {

/// Both gzip and zlib are deflate, and differ in their framing and checksum.
enum class Compression { none, gzip, zlib };

/// A run of a source's bytes, and how they are encoded. Offsets count from `begin`.
struct Window {
  std::shared_ptr<const ByteSource> source;
  Compression compression = Compression::none;
  std::uint64_t begin = 0;
  /// It ends here or with the source, whichever comes first.
  std::uint64_t end = std::numeric_limits<std::uint64_t>::max();

  const std::string& name() const { return source->name(); }
  bool is_compressed() const { return compression != Compression::none; }
  /// As stored.
  std::uint64_t size() const { return std::max(std::min(end, source->size()), begin) - begin; }
  bool is_remote() const { return source->is_remote(); }
  /// As those of the source.
  void expect(std::vector<ByteRange> ranges) const {
    for (ByteRange& range : ranges) range = in_source(range);
    source->expect(ranges);
  }
  void hold(ByteRange range) const { source->hold(in_source(range)); }
  ByteRange in_source(ByteRange range) const {
    return {begin + std::min(range.begin, size()), begin + std::min(range.end, size())};
  }
  /// Stored bytes. Short only at the end.
  std::size_t read_at(std::uint64_t offset, void* data, std::size_t count) const {
    if (offset >= size()) return 0;
    return source->read_at(begin + offset, data, std::min<std::uint64_t>(count, size() - offset));
  }
};

}  // namespace mrivox::detail
