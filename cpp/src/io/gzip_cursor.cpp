#include "io/gzip_cursor.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

// Small enough that inflated bytes are still in the cache when they are summed and copied.
constexpr std::size_t largest_step = 256 << 10;
constexpr std::uint64_t header_read = 1 << 10;

}  // namespace

GzipCursor::GzipCursor(const Window& window, const Codec& codec)
    : window_(window), codec_(codec), crc_(is_zlib() ? 1 : 0), packed_end_(window.size()) {}

GzipCursor::GzipCursor(const Window& window, const Codec& codec, const GzipIndex& index,
                       std::size_t segment)
    : window_(window),
      codec_(codec),
      inflater_(codec.inflater()),
      position_(index.begin_of(segment)),
      segment_end_(SegmentEnd{index.end_of(segment), index.segments[segment].crc}),
      packed_at_(index.packed_begin_of(segment)),
      packed_end_(index.packed_begin_of(segment + 1)) {}

bool GzipCursor::fill() {
  if (packed_at_ >= buffer_begin_ && packed_at_ < buffer_end_) return true;
  if (packed_at_ >= packed_end_) return false;
  if (packed_at_ != 0) check_interrupt();
  // Small at first, since often only the image's header is wanted.
  const std::size_t size =
      std::min(std::clamp(packed_at_, header_read, bulk_read), packed_end_ - packed_at_);
  if (size > capacity_) {
    buffer_ = os::allocate(size);
    capacity_ = size;
  }
  buffer_begin_ = packed_at_;
  buffer_end_ = packed_at_ + window_.read_at(packed_at_, buffer_.get(), size);
  return buffer_end_ > buffer_begin_;
}

std::uint8_t GzipCursor::next_byte() {
  if (!fill()) fail_here("truncated at");
  return static_cast<std::uint8_t>(buffer_.get()[packed_at_++ - buffer_begin_]);
}

void GzipCursor::fail_here(const char* state) const {
  fail(window_.name(), is_zlib() ? "the zlib" : "the gzip", " stream is ", state, " byte ",
       window_.begin + packed_at_);
}

bool GzipCursor::begin_member() {
  if (!(is_zlib() ? pass_zlib_header() : pass_gzip_header())) return false;
  inflater_ = codec_.inflater();
  member_begin_ = position_;
  return true;
}

bool GzipCursor::pass_zlib_header() {
  if (packed_at_ != 0) return false;
  const int method = next_byte();
  const int flags = next_byte();
  constexpr int has_dictionary = 32;
  if (method % 16 != 8 || (method * 256 + flags) % 31 != 0 || (flags & has_dictionary) != 0) {
    fail(window_.name(), "no zlib stream begins at byte ", window_.begin, "; the file is damaged");
  }
  return true;
}

bool GzipCursor::pass_gzip_header() {
  const bool is_first = packed_at_ == 0;
  // Zeros may pad a member. Anything else that is not a member is ignored, as gzip ignores it.
  std::uint8_t first = 0;
  while (first == 0 && fill()) first = next_byte();
  if (first != 0x1f || !fill() || next_byte() != 0x8b) {
    if (is_first) fail(window_.name(), "the gzip magic number is missing; the file is damaged");
    return false;
  }
  const int method = next_byte();
  const int flags = next_byte();
  if (method != 8) fail(window_.name(), "the gzip method is ", method, ", not 8 (deflate)");
  constexpr int has_crc = 2, has_extra = 4, has_name = 8, has_comment = 16;
  packed_at_ += 6;
  if ((flags & has_extra) != 0) {
    const int low = next_byte();
    const int high = next_byte();
    packed_at_ += low + 256 * high;
  }
  for (const int text : {has_name, has_comment}) {
    while ((flags & text) != 0 && next_byte() != 0) {
    }
  }
  if ((flags & has_crc) != 0) packed_at_ += 2;
  return true;
}

// Returns the checksum that the member should have.
std::uint32_t GzipCursor::end_member() {
  inflater_.reset();
  std::uint32_t trailer[2] = {};
  if (is_zlib()) {
    for (int i = 0; i < 4; ++i) trailer[0] = trailer[0] << 8 | next_byte();
    return trailer[0];
  }
  for (int i = 0; i < 8; ++i) trailer[i / 4] |= std::uint32_t{next_byte()} << (i % 4 * 8);
  if (trailer[1] != static_cast<std::uint32_t>(position_ - member_begin_)) {
    fail(window_.name(), "the gzip length is ", trailer[1], " but the data have ",
         position_ - member_begin_, " bytes; the file is damaged");
  }
  return trailer[0];
}

void GzipCursor::inflate_more(Unchecked& bytes, std::size_t size) {
  const bool more = fill();
  const Inflater::Step done =
      inflater_->inflate(more ? buffer_.get() + (packed_at_ - buffer_begin_) : buffer_.get(),
                         more ? buffer_end_ - packed_at_ : 0, bytes.data + bytes.size, size);
  if (done.damaged || (done.finished && segment_end_)) fail_here("damaged near");
  if (!done.finished && done.consumed == 0 && done.produced == 0) fail_here("truncated at");
  packed_at_ += done.consumed;
  position_ += done.produced;
  bytes.size += done.produced;
  if (done.finished) bytes.ends.push_back({bytes.size, end_member()});
}

void GzipCursor::check(const Unchecked& bytes) {
  std::size_t summed = 0;
  const auto sum_to = [&](std::size_t end) {
    if (end <= summed) return;
    const std::byte* from = bytes.data + summed;
    crc_ = is_zlib() ? adler(crc_, from, end - summed) : codec_.crc(crc_, from, end - summed);
    summed = end;
  };
  for (const Unchecked::End& end : bytes.ends) {
    sum_to(end.at);
    if (end.crc != crc_) {
      fail(window_.name(), is_zlib() ? "the zlib checksum is " : "the gzip CRC is ", end.crc,
           " but the data sum to ", crc_, "; the file is damaged");
    }
    crc_ = 0;
  }
  sum_to(bytes.size);
}

GzipCursor::Unchecked GzipCursor::read_unchecked(std::byte* data, std::size_t size) {
  Unchecked bytes{data, 0, {}};
  while (bytes.size < size && !ended_) {
    if (inflater_) {
      inflate_more(bytes, size - bytes.size);
    } else {
      ended_ = !begin_member();
    }
  }
  return bytes;
}

std::size_t GzipCursor::step(std::byte* data, std::size_t size) {
  size = std::min(size, largest_step);
  if (segment_end_) size = std::min<std::uint64_t>(size, segment_end_->position - position_);
  Unchecked bytes{data, 0, {}};
  inflate_more(bytes, size);
  check(bytes);
  if (segment_end_ && position_ == segment_end_->position) {
    if (crc_ != segment_end_->crc) {
      fail(window_.name(), "the gzip segment before byte ", window_.begin + packed_end_,
           " fails its CRC");
    }
    inflater_.reset();
    ended_ = true;
  }
  return bytes.size;
}

std::size_t GzipCursor::read(std::byte* data, std::size_t size) {
  std::size_t done = 0;
  while (done < size && !ended_) {
    if (inflater_) {
      done += step(data + done, size - done);
    } else {
      ended_ = !begin_member();
    }
  }
  return done;
}

std::unique_ptr<const GzipCursor::Place> GzipCursor::place() const {
  return std::make_unique<Place>(
      Place{inflater_ ? inflater_->copy() : nullptr, position_, member_begin_, packed_at_, crc_});
}

void GzipCursor::go_to(const Place& place) {
  inflater_ = place.inflater ? place.inflater->copy() : nullptr;
  ended_ = false;
  position_ = place.position;
  member_begin_ = place.member_begin;
  packed_at_ = place.packed_at;
  crc_ = place.crc;
}

void GzipCursor::skip_to(std::uint64_t position) {
  if (position <= position_ || ended_) return;
  const std::size_t size = std::min<std::uint64_t>(position - position_, largest_step);
  const auto unwanted = os::allocate(size);
  while (position_ < position && !ended_) {
    read(unwanted.get(), std::min<std::uint64_t>(size, position - position_));
    check_interrupt();
  }
}

void GzipCursor::finish() {
  if (!inflater_) return;
  const auto unwanted = os::allocate(largest_step);
  while (inflater_) {
    step(unwanted.get(), largest_step);
    check_interrupt();
  }
}

}  // namespace mrivox::detail
