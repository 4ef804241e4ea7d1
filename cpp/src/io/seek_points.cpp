#include "io/seek_points.hpp"

#include <algorithm>

namespace mrivox::detail {
namespace {

using OwnedPlace = std::unique_ptr<const GzipCursor::Place>;

void put_if_empty(std::atomic<const GzipCursor::Place*>& slot, OwnedPlace place) {
  const GzipCursor::Place* none = nullptr;
  if (slot.compare_exchange_strong(none, place.get()))
    place.release();  // NOLINT(bugprone-unused-return-value)
}

}  // namespace

SeekPoints::SeekPoints(std::uint64_t origin, std::uint64_t size, std::uint64_t unit)
    : origin_(origin),
      size_(size),
      step_((least_step(size) + unit - 1) / unit * unit),
      points_(size / step_ + 1) {}

SeekPoints::~SeekPoints() {
  for (const Slot& point : points_) delete point.load();
  delete last_stop_.load();
}

std::uint64_t SeekPoints::least_step(std::uint64_t size) {
  constexpr std::uint64_t most_points = 512;
  return std::max<std::uint64_t>(2 << 20, size / most_points);
}

std::uint64_t SeekPoints::next_of(std::uint64_t position, std::uint64_t step) const {
  return origin_ + ((std::max(position, origin_) - origin_) / step + 1) * step;
}

std::uint64_t SeekPoints::next_sparse_after(std::uint64_t position) const {
  return next_of(position, step_ * std::max<std::uint64_t>(8, points_.size() / 16));
}

void SeekPoints::pass(const GzipCursor& cursor) {
  const std::uint64_t at = cursor.position() - origin_;
  if (cursor.position() <= origin_ || at >= size_ || at % step_ != 0) return;
  Slot& point = points_[at / step_];
  if (point == nullptr) put_if_empty(point, cursor.place());
}

void SeekPoints::stop(const GzipCursor& cursor) {
  pass(cursor);
  delete last_stop_.exchange(cursor.place().release());
}

void SeekPoints::advance(GzipCursor& cursor, std::uint64_t position) {
  if (position <= std::max(origin_, cursor.position())) return;
  if (OwnedPlace stop{last_stop_.exchange(nullptr)}) {
    if (stop->position <= position && stop->position > cursor.position()) cursor.go_to(*stop);
    put_if_empty(last_stop_, std::move(stop));
  }
  for (std::uint64_t i = std::min(position - origin_, size_) / step_;
       i > 0 && origin_ + i * step_ > cursor.position(); --i) {
    if (const GzipCursor::Place* point = points_[i]) return cursor.go_to(*point);
  }
}

}  // namespace mrivox::detail
