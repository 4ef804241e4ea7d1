#include "io/read_ahead.hpp"

#include <algorithm>
#include <cstring>

#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

// Fetching a gap this small is cheaper than a request.
constexpr std::uint64_t largest_fetched_gap = 32 << 10;
// One connection seldom fills a link, so a long range goes as several requests.
constexpr std::uint64_t largest_request = 2 << 20;
constexpr std::size_t most_requests = 256;
// Enough for most text headers and extensions.
constexpr std::uint64_t least_lead = 4 << 10;

// By as much as has been read, so that at most half of what travels can be in vain.
std::uint64_t grown(std::uint64_t lead, std::uint64_t read) {
  return std::min(lead + read, remote_batch_bytes);
}

}  // namespace

void ReadAhead::expect(const std::vector<ByteRange>& ranges) {
  if (ranges.empty()) return;
  // A walk through a series announces one volume at a time.
  const ByteRange first = ranges.front();
  const bool follows_on = ranges.size() == 1 && expected_.size() == 1 &&
                          first.begin >= expected_[0].begin && first.begin <= expected_[0].end;
  lead_ = follows_on ? grown(lead_, first.end - std::min(first.end, expected_[0].end)) : 0;
  expected_.clear();
  for (const ByteRange& range : ranges) {
    if (!expected_.empty() && range.begin <= expected_.back().end + largest_fetched_gap) {
      expected_.back().end = std::max(expected_.back().end, range.end);
    } else {
      expected_.push_back(range);
    }
  }
}

ReadAhead::Pieces::const_iterator ReadAhead::first_ending_after(std::uint64_t offset) const {
  return std::partition_point(held_.begin(), held_.end(),
                              [&](const Piece& piece) { return piece.range.end <= offset; });
}

// The first byte of `range` that is not held, or else its end.
std::uint64_t ReadAhead::held_until(ByteRange range) const {
  std::uint64_t at = range.begin;
  for (auto piece = first_ending_after(at);
       at < range.end && piece != held_.end() && piece->range.begin <= at; ++piece) {
    at = piece->range.end;
  }
  return std::min(at, range.end);
}

std::vector<ByteRange> ReadAhead::worth_fetching(ByteRange missing) {
  auto next = std::partition_point(expected_.begin(), expected_.end(),
                                   [&](ByteRange range) { return range.end <= missing.begin; });
  if (next == expected_.end() || next->begin > missing.begin) {
    const bool follows_on = !held_.empty() && held_.back().range.end == missing.begin;
    lead_ = follows_on ? grown(lead_, std::max(lead_, missing.size())) : least_lead;
    return {{missing.begin, std::max(missing.end, missing.begin + lead_)}};
  }
  std::vector<ByteRange> wanted;
  std::uint64_t room = std::max(remote_batch_bytes, missing.size()), at = missing.begin;
  for (; next != expected_.end() && room > 0 && wanted.size() < most_requests; ++next) {
    const std::uint64_t begin = std::max(at, next->begin);
    const std::uint64_t lead = next + 1 == expected_.end() ? lead_ : 0;
    at = std::max(missing.end, std::min(next->end + lead, begin + room));
    if (at <= begin) continue;
    wanted.push_back({begin, at});
    room -= std::min(room, at - begin);
  }
  return wanted;
}

void ReadAhead::fetch(const std::vector<ByteRange>& ranges) {
  Pieces pieces;
  std::vector<RangeSource::Range> requests;
  for (const ByteRange& range : ranges) {
    const std::uint64_t end = std::min(range.end, size_);
    for (std::uint64_t at = range.begin; at < end; at += largest_request) {
      const std::size_t size = std::min(largest_request, end - at);
      pieces.push_back({{at, at + size}, os::allocate(size)});
      requests.push_back({at, size, pieces.back().data.get()});
    }
  }
  check_interrupt();
  ++fetch_count_;
  source_->read(requests);
  held_.insert(held_.end(), pieces.begin(), pieces.end());
}

void ReadAhead::hold(ByteRange range) {
  const ByteRange missing{held_until(range), std::min(range.end, size_)};
  if (missing.begin >= missing.end) return;
  const std::vector<ByteRange> wanted = worth_fetching(missing);
  held_.erase(first_ending_after(missing.begin), held_.end());
  held_.erase(held_.begin(), first_ending_after(range.begin));
  fetch(wanted);
}

void ReadAhead::read(ByteRange range, std::byte* data) {
  for (std::uint64_t at = range.begin; at < range.end;) {
    const ByteRange part{at, std::min(range.end, at + remote_batch_bytes)};
    hold(part);
    for (auto piece = first_ending_after(at); at < part.end; ++piece) {
      const std::uint64_t count = std::min(piece->range.end, part.end) - at;
      std::memcpy(data + (at - range.begin), piece->data.get() + (at - piece->range.begin), count);
      at += count;
    }
  }
}

}  // namespace mrivox::detail
