#include "sampling/positions/slabs.hpp"

#include <algorithm>
#include <cstring>

#include "runtime/os.hpp"
#include "runtime/parallel.hpp"
#include "sampling/volume.hpp"

namespace mrivox::detail {
namespace {

constexpr int slab_count = 128;
constexpr std::int64_t points_per_part = 1 << 16;

/// Cuts the axis that is slowest in memory.
class SlabOf {
 public:
  SlabOf(const Image& image, const Affine& to_voxel) {
    const auto* slowest =
        std::max_element(image.strides().data(), image.strides().data() + 3,
                         [](auto a, auto b) { return std::abs(a) < std::abs(b); });
    const int axis = static_cast<int>(slowest - image.strides().data());
    row_ = to_voxel[axis];
    for (double& entry : row_) entry *= slab_count / static_cast<double>(image.shape()[axis]);
  }

  int operator()(const Point& point) const {
    double slab = row_[0] * point[0] + row_[1] * point[1] + row_[2] * point[2] + row_[3];
    slab = slab > 0 ? slab : 0;  // Also for NaN.
    return static_cast<int>(slab < slab_count - 1 ? slab : slab_count - 1);
  }

 private:
  std::array<double, 4> row_{};
};

template <class Body>
void for_each_part(std::int64_t count, int threads, Body body) {
  parallel_for((count - 1) / points_per_part + 1, threads, [&](std::int64_t part, int) {
    body(part, part * points_per_part, std::min(count, (part + 1) * points_per_part));
  });
}

}  // namespace

bool SlabOrder::pays(const Image& image, const Affine& to_voxel, const PointArray& points) {
  const std::int64_t count = points.size();
  if (!points.is_flat()) return false;
  const std::int64_t bytes = image.size() / image.volume_count() * 4;  // Of the coefficients.
  // The volume must overflow the cache, and the points be dense enough to share its lines.
  if (image.ndim() < 3 || bytes < (32 << 20) || count < bytes / 128 || count > INT32_MAX)
    return false;
  const SlabOf slab_of(image, to_voxel);
  constexpr int probes = 64;
  int jumps = 0;
  for (int probe = 0; probe < probes; ++probe) {
    const std::int64_t first = probe * (count / probes);
    jumps += std::abs(slab_of(points[first]) - slab_of(points[first + 1])) > 4 ? 1 : 0;
  }
  return jumps > probes / 2;
}

SlabOrder::SlabOrder(const Image& image, const Affine& to_voxel, const PointArray& points,
                     int threads)
    : count_(points.size()),
      threads_(threads_for(threads, count_, points_per_part)),
      points_(os::allocate(count_ * sizeof(Point))),
      ranks_(os::allocate(count_ * sizeof(std::uint32_t))) {
  const std::int64_t count = count_;
  const SlabOf slab_of(image, to_voxel);
  auto* ranks = reinterpret_cast<std::uint32_t*>(ranks_.get());
  auto* sorted = reinterpret_cast<Point*>(points_.get());
  using Counts = std::array<std::uint32_t, slab_count>;
  std::vector<Counts> places((count - 1) / points_per_part + 1);
  for_each_part(count, threads_, [&](std::int64_t part, std::int64_t first, std::int64_t end) {
    Counts counts{};
    for (std::int64_t i = first; i < end; ++i) ++counts[ranks[i] = slab_of(points[i])];
    places[part] = counts;
  });
  std::uint32_t next = 0;
  for (int slab = 0; slab < slab_count; ++slab) {
    for (Counts& part : places) next += std::exchange(part[slab], next);
  }
  for_each_part(count, threads_, [&](std::int64_t part, std::int64_t first, std::int64_t end) {
    Counts place = places[part];
    for (std::int64_t i = first; i < end; ++i) {
      ranks[i] = place[ranks[i]]++;
      sorted[ranks[i]] = points[i];
#ifdef __GNUC__
      // Too many runs grow at once for the processor to see them coming.
      __builtin_prefetch(sorted + std::min<std::int64_t>(ranks[i] + 4, count - 1), 1);
#endif
    }
  });
}

void SlabOrder::restore(const Image& sorted, const Image& result) const {
  const auto* ranks = reinterpret_cast<const std::uint32_t*>(ranks_.get());
  const DataType type = sorted.dtype();
  const std::int64_t channels = channel_count(type);
  for_each_part(count_, threads_, [&](std::int64_t, std::int64_t first, std::int64_t end) {
    const auto gather = [=](const auto* from, auto* to, std::int64_t width) {
      if (width == 1) {
        for (std::int64_t i = first; i < end; ++i) to[i] = from[ranks[i]];
      } else {
        for (std::int64_t i = first; i < end; ++i)
          std::copy_n(from + ranks[i] * width, width, to + i * width);
      }
    };
    with_size(item_size(channel_type(type)), [&](auto zero) {
      using Word = decltype(zero);
      for (std::int64_t volume = 0; volume < sorted.volume_count(); ++volume) {
        const std::int64_t start = volume * count_ * channels;
        gather(reinterpret_cast<const Word*>(sorted.data()) + start,
               reinterpret_cast<Word*>(result.mutable_data()) + start, channels);
      }
    });
  });
}

}  // namespace mrivox::detail
