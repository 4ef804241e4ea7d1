#include "io/gzip_input.hpp"

#include <algorithm>
#include <cstring>

#include "io/gzip_cursor.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

// Passes the next `size` bytes to `sink`, at `at`. The read that they are part of ends at `needed`.
void pump(const Window& window, GzipCursor& cursor, const Sink& sink, std::uint64_t at,
          std::uint64_t size, std::uint64_t needed) {
  deliver(sink, at, size, [&](std::uint64_t, std::byte* data, std::size_t count) {
    if (cursor.read(data, count) < count) fail_truncated(window, cursor.position(), needed);
  });
}

// The same for all of a read, on two threads. Only one can inflate, so the other takes the rest:
// the checksum and the sink's work on the slab before, and the page faults of the slab after.
void pump_with_helper(const Window& window, GzipCursor& cursor, const Sink& sink,
                      std::uint64_t size, std::uint64_t needed) {
  const bool direct = sink.buffer != nullptr;
  const std::uint64_t slab = (direct ? 2 << 20 : 1 << 20) / sink.unit * sink.unit;
  const auto passing = direct ? nullptr : os::allocate(2 * slab);
  GzipCursor::Unchecked before, inflated;
  const auto hand_over = [&](std::uint64_t end) {
    cursor.check(before);
    if (sink.on_piece && before.size > 0)
      sink.on_piece(end - before.size, before.data, before.size);
  };
  for (std::uint64_t at = 0; at < size; at += slab) {
    const std::size_t count = std::min(slab, size - at);
    std::byte* data = direct ? sink.buffer + at : passing.get() + at / slab % 2 * slab;
    parallel_for(2, 2, [&](std::int64_t task, int) {
      if (task == 0) {
        inflated = cursor.read_unchecked(data, count);
        return;
      }
      hand_over(at);
      const std::uint64_t end = direct ? std::min(at + 2 * slab, size) : 0;
      for (std::uint64_t page = at + slab; page < end; page += 4096) sink.buffer[page] = {};
    });
    if (inflated.size < count) fail_truncated(window, cursor.position(), needed);
    std::swap(before, inflated);
  }
  hand_over(size);
}

// Reads through an index, and checks the whole of each segment that a read touches.
class SegmentReader {
 public:
  SegmentReader(const Window& window, const Codec& codec, GzipIndex index)
      : window_(window), codec_(codec), index_(std::move(index)) {}

  std::uint64_t total() const { return index_.total; }

  /// False if it is the index, or else the data, that is wrong.
  bool read(std::uint64_t offset, std::uint64_t size, const Sink& sink, int threads) {
    if (size == 0) return true;
    if (!serves(offset, size, sink)) return false;
    const std::size_t first = index_.segment_at(offset),
                      last = index_.segment_at(offset + size - 1);
    Open resumed = std::exchange(open_, {});
    try {
      parallel_for(last - first + 1, threads_for(threads, size, 256 << 10),
                   [&](std::int64_t task, int) {
                     Open open = task == 0 ? std::move(resumed) : Open();
                     read_segment(open, first + task, offset, size, sink);
                     if (first + task == last) open_ = std::move(open);
                   });
    } catch (const FormatError&) {
      return false;
    }
    return true;
  }

 private:
  // A segment that has passed its check, and the way on from where a read left it.
  struct Open {
    std::optional<std::size_t> segment;
    // The check has to inflate the rest. That is kept for the next read, unless it is too much.
    std::shared_ptr<std::byte> rest;
    std::uint64_t rest_begin = 0;
    std::unique_ptr<GzipCursor> cursor;
  };
  static constexpr std::uint64_t largest_rest = 32 << 20;

  bool serves(std::uint64_t offset, std::uint64_t size, const Sink& sink) const {
    if (offset + size > index_.total) return false;
    for (auto segment = index_.segment_at(offset) + 1;
         sink.on_piece && index_.begin_of(segment) < offset + size; ++segment) {
      if ((index_.begin_of(segment) - offset) % sink.unit != 0) return false;  // Splits a voxel.
    }
    return true;
  }

  void read_segment(Open& open, std::size_t segment, std::uint64_t offset, std::uint64_t size,
                    const Sink& sink) const {
    const std::uint64_t begin = std::max(offset, index_.begin_of(segment));
    const std::uint64_t end = std::min(offset + size, index_.end_of(segment));
    if (open.segment != segment) open = {};
    if (open.rest && begin >= open.rest_begin) {
      const std::byte* kept = open.rest.get() + (begin - open.rest_begin);
      return deliver(sink, begin - offset, end - begin,
                     [&](std::uint64_t done, std::byte* data, std::size_t count) {
                       std::memcpy(data, kept + done, count);
                     });
    }
    if (!open.cursor || open.cursor->position() > begin) {
      open.cursor = std::make_unique<GzipCursor>(window_, codec_, index_, segment);
    }
    open.cursor->skip_to(begin);
    pump(window_, *open.cursor, sink, begin - offset, end - begin, offset + size);
    if (open.segment) return;

    const auto cursor = std::move(open.cursor);
    if (const std::uint64_t rest = index_.end_of(segment) - end; rest > 0 && rest <= largest_rest) {
      open.rest = os::allocate(rest);
      open.rest_begin = end;
      cursor->read(open.rest.get(), rest);
    }
    cursor->finish();
    open.segment = segment;
  }

  const Window& window_;
  const Codec& codec_;
  GzipIndex index_;
  Open open_;
};

class GzipInput final : public Input {
 public:
  GzipInput(Window window, Use use)
      : window_(std::move(window)), codec_(use == Use::bulk ? fast_codec() : zlib_codec()) {
    if (use == Use::header || !claims_gzip_index(window_)) return;
    auto index = read_gzip_index(window_);
    if (index && ends_as_indexed(window_, *index)) {
      segments_.emplace(window_, codec_, std::move(*index));
    } else {
      do_without_index();
    }
  }

  std::size_t read_some(std::uint64_t offset, void* data, std::size_t size) override {
    auto* out = static_cast<std::byte*>(data);
    if (segments_) {
      if (offset >= segments_->total()) return 0;
      const std::size_t present = std::min<std::uint64_t>(size, segments_->total() - offset);
      if (segments_->read(offset, present, {out, {}, 1}, 1)) return present;
      do_without_index();
    }
    return seek(offset).read(out, size);
  }

  void read(std::uint64_t offset, std::uint64_t size, const Sink& sink, int threads) override {
    if (segments_) {
      if (segments_->read(offset, size, sink, threads)) return;
      do_without_index();
    }
    if (threads_for(threads, size, 3 << 20) > 1) {
      return pump_with_helper(window_, seek(offset), sink, size, offset + size);
    }
    pump(window_, seek(offset), sink, 0, size, offset + size);
  }

  void verify_start(std::uint64_t size) override {
    if (size <= verified_ || !claims_gzip_index(window_)) return;
    const auto index = read_gzip_index(window_);
    if (index) verified_ = sound_start(*index, size);
    if (verified_ < size) do_without_index();
  }

  void verify_to_end() override {
    if (cursor_ && cursor_->position() > verified_) cursor_->finish();
  }

 private:
  GzipCursor& seek(std::uint64_t offset) {
    if (!cursor_ || cursor_->position() > offset) {
      cursor_ = std::make_unique<GzipCursor>(window_, codec_);
    }
    cursor_->skip_to(offset);
    return *cursor_;
  }

  // Checks the least that covers `size` bytes, and returns its length; 0 if it fails.
  std::uint64_t sound_start(const GzipIndex& index, std::uint64_t size) const {
    try {
      if (size <= index.header.size) {
        GzipCursor cursor(window_, codec_);
        cursor.skip_to(index.header.size);
        const bool sound =
            cursor.position() == index.header.size && cursor.crc() == index.header.crc;
        return sound ? index.header.size : 0;
      }
      const std::size_t last = index.segment_at(std::min(size, index.total) - 1);
      for (std::size_t segment = 0; segment <= last; ++segment) {
        GzipCursor(window_, fast_codec(), index, segment).finish();
      }
      return index.end_of(last);
    } catch (const FormatError&) {
      return 0;
    }
  }

  // The fault may lie in the index or in the data. Only gzip's own checksum can tell, so it is
  // checked before anything more is handed out.
  void do_without_index() {
    segments_.reset();
    GzipCursor whole(window_, fast_codec());
    whole.skip_to(1);
    whole.finish();
    verified_ = whole.position();
  }

  Window window_;
  const Codec& codec_;
  std::optional<SegmentReader> segments_;
  std::unique_ptr<GzipCursor> cursor_;
  std::uint64_t verified_ = 0;  // The content before this byte has passed a check.
};

}  // namespace

std::unique_ptr<Input> open_gzip_input(Window window, Input::Use use) {
  return std::make_unique<GzipInput>(std::move(window), use);
}

}  // namespace mrivox::detail
