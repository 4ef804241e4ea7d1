#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "io/codec.hpp"
#include "io/gzip_index.hpp"

namespace mrivox::detail {

/// Moves forward through a gzip stream: through all its members, or through one indexed segment.
/// It checks each checksum as it reaches it. A zlib stream counts as one member.
class GzipCursor {
 public:
  /// The most stored bytes that it takes at a time.
  static constexpr std::uint64_t bulk_read = 256 << 10;

  GzipCursor(const Window& window, const Codec& codec);
  GzipCursor(const Window& window, const Codec& codec, const GzipIndex& index, std::size_t segment);

  /// In inflated bytes from the start of the stream.
  std::uint64_t position() const { return position_; }
  /// Of what has been passed of the current member or segment.
  std::uint32_t crc() const { return crc_; }
  /// Short only at the end.
  std::size_t read(std::byte* data, std::size_t size);

  /// Bytes that have been read but not summed, and the members that ended among them.
  struct Unchecked {
    struct End {
      std::size_t at;
      std::uint32_t crc;
    };
    std::byte* data = nullptr;
    std::size_t size = 0;
    std::vector<End> ends;
  };
  /// read() in two halves, for a whole stream. Each result must go to check(), in order, before any
  /// other use of the cursor; but one thread may check while another reads on.
  Unchecked read_unchecked(std::byte* data, std::size_t size);
  void check(const Unchecked& bytes);

  /// All that is needed to go on through a whole stream.
  struct Place {
    std::unique_ptr<Inflater> inflater;
    std::uint64_t position, member_begin, packed_at;
    std::uint32_t crc;
  };
  std::unique_ptr<const Place> place() const;
  void go_to(const Place& place);
  /// In the window's stored bytes.
  std::uint64_t packed_position() const { return packed_at_; }

  /// Stops early at the end.
  void skip_to(std::uint64_t position);
  /// Goes on to the checksum that covers what has been read.
  void finish();

 private:
  bool is_zlib() const { return window_.compression == Compression::zlib; }
  [[noreturn]] void fail_here(const char* state) const;
  bool begin_member();
  bool pass_gzip_header();
  bool pass_zlib_header();
  std::uint32_t end_member();
  void inflate_more(Unchecked& bytes, std::size_t size);
  std::size_t step(std::byte* data, std::size_t size);
  bool fill();
  std::uint8_t next_byte();

  const Window& window_;
  const Codec& codec_;
  std::unique_ptr<Inflater> inflater_;  // Null between members.
  bool ended_ = false;
  std::uint64_t position_ = 0;
  std::uint64_t member_begin_ = 0;
  std::uint32_t crc_ = 0;

  struct SegmentEnd {
    std::uint64_t position;
    std::uint32_t crc;
  };
  std::optional<SegmentEnd> segment_end_;

  std::uint64_t packed_at_ = 0;  // The next byte of the window to use.
  std::uint64_t packed_end_;
  std::shared_ptr<std::byte> buffer_;
  std::size_t capacity_ = 0;
  std::uint64_t buffer_begin_ = 0, buffer_end_ = 0;
};

}  // namespace mrivox::detail
