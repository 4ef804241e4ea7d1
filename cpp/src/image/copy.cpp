#include "image/copy.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>

#include "image/transpose.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

constexpr std::int64_t tile_bytes = 32 << 10;
constexpr std::int64_t task_bytes = 2 << 20;
constexpr std::int64_t bytes_per_thread = 1 << 20;

struct Axis {
  std::int64_t length, from_step, to_step;
};

// Fastest in the target first, with neighbours merged wherever both sides allow it.
std::vector<Axis> merged_axes(const Shape& shape, const Strides& from, const Strides& to) {
  std::vector<Axis> axes;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    if (shape[axis] > 1) axes.push_back({shape[axis], from[axis], to[axis]});
  }
  std::sort(axes.begin(), axes.end(),
            [](const Axis& a, const Axis& b) { return std::abs(a.to_step) < std::abs(b.to_step); });
  std::vector<Axis> merged;
  for (const Axis& axis : axes) {
    if (!merged.empty() && axis.from_step == merged.back().from_step * merged.back().length &&
        axis.to_step == merged.back().to_step * merged.back().length) {
      merged.back().length *= axis.length;
    } else {
      merged.push_back(axis);
    }
  }
  while (merged.size() < 2) merged.push_back({1, 0, 0});
  return merged;
}

// A short row is over before the processor's own prefetching has started.
void prefetch_short_rows([[maybe_unused]] Plane<std::byte> plane,
                         [[maybe_unused]] std::int64_t row_bytes,
                         [[maybe_unused]] std::int64_t rows) {
#ifdef __GNUC__
  if (row_bytes > 1024 || plane.column_step < 0) return;
  for (std::int64_t row = 0; row < rows; ++row) {
    const std::byte* const first = plane.first + row * plane.row_step;
    for (std::int64_t at = 0; at < row_bytes; at += 64) __builtin_prefetch(first + at, 0, 2);
    __builtin_prefetch(first + row_bytes - 1, 0, 2);
  }
#endif
}

class TileCopier {
 public:
  explicit TileCopier(const Conversion& conversion)
      : conversion_(conversion),
        convert_(converter(conversion)),
        from_size_(item_size(conversion.from)),
        to_size_(item_size(conversion.to)) {}

  // A transposed tile passes through a buffer: its rows, a power of two apart in many images,
  // would otherwise evict each other from the cache while each is half written.
  void operator()(Plane<const std::byte> from, Plane<std::byte> to, std::int64_t columns,
                  std::int64_t rows, bool transposed) const {
    if (conversion_.is_copy() && !transposed) return copy_plane(from, to, columns, rows, to_size_);
    alignas(64) std::array<std::byte, tile_bytes> gathered;   // NOLINT(*-member-init)
    alignas(64) std::array<std::byte, tile_bytes> converted;  // NOLINT(*-member-init)
    if (transposed) prefetch_short_rows(to, columns * to_size_, rows);
    if (from.column_step != from_size_) {
      const std::int64_t row_bytes = columns * from_size_;
      copy_plane(from, {gathered.data(), from_size_, row_bytes}, columns, rows, from_size_);
      from = {gathered.data(), from_size_, row_bytes};
    }
    if (conversion_.is_copy()) return copy_plane(from, to, columns, rows, to_size_);
    for (std::int64_t row = 0; row < rows; ++row) {
      std::byte* out = to.first + row * to.row_step;
      const bool adjacent = to.column_step == to_size_;
      convert_(conversion_, from.first + row * from.row_step, adjacent ? out : converted.data(),
               columns);
      if (adjacent) continue;
      copy_plane({converted.data(), to_size_, 0}, {out, to.column_step, 0}, columns, 1, to_size_);
    }
  }

 private:
  Conversion conversion_;
  ConvertRun convert_;
  int from_size_, to_size_;
};

std::int64_t pieces(std::int64_t length, std::int64_t piece) { return (length - 1) / piece + 1; }

}  // namespace

Strides contiguous_strides(const Shape& shape, std::int64_t item_bytes) {
  Strides strides;
  strides.reserve(shape.size());
  for (const std::int64_t length : shape) {
    strides.push_back(item_bytes);
    item_bytes *= length;
  }
  return strides;
}

void copy_voxels(const Shape& shape, const std::byte* from, const Strides& from_strides,
                 std::byte* to, const Strides& to_strides, const Conversion& conversion,
                 int threads) {
  const TileCopier copy_tile(conversion);
  std::vector<Axis> axes = merged_axes(shape, from_strides, to_strides);
  // A tile's columns run along the target's fastest axis, and its rows along the source's.
  const auto source_pace = [](const Axis& axis) {
    return axis.from_step == 0 ? INT64_MAX : std::abs(axis.from_step);
  };
  const auto fastest = std::min_element(
      axes.begin(), axes.end(),
      [&](const Axis& a, const Axis& b) { return source_pace(a) < source_pace(b); });
  const bool transposed = fastest != axes.begin();
  if (transposed) std::rotate(axes.begin() + 1, fastest, fastest + 1);
  const Axis across = axes[0], down = axes[1];

  const int widest = std::max(item_size(conversion.from), item_size(conversion.to));
  const std::int64_t tile_items = tile_bytes / widest;
  const std::int64_t least_rows =
      transposed ? std::min<std::int64_t>(down.length, 128 / widest) : 1;
  const std::int64_t columns = std::min(across.length, tile_items / least_rows);
  const std::int64_t rows = std::min(down.length, tile_items / columns);
  const std::int64_t tiles_across = pieces(across.length, columns);
  const std::int64_t tiles_down = pieces(down.length, rows);
  std::int64_t tiles = tiles_across * tiles_down;
  for (std::size_t axis = 2; axis < axes.size(); ++axis) tiles *= axes[axis].length;

  const std::int64_t per_tile = columns * rows * widest;
  const int workers = threads_for(threads, tiles * per_tile, bytes_per_thread);
  const std::int64_t per_task = std::min(task_bytes / per_tile, pieces(tiles, workers));
  parallel_for(pieces(tiles, per_task), workers, [&](std::int64_t task, int) {
    for (std::int64_t tile = task * per_task; tile < std::min(tiles, (task + 1) * per_task);
         ++tile) {
      const std::int64_t column = tile % tiles_across * columns;
      const std::int64_t row = tile / tiles_across % tiles_down * rows;
      std::int64_t from_at = column * across.from_step + row * down.from_step;
      std::int64_t to_at = column * across.to_step + row * down.to_step;
      std::int64_t rest = tile / tiles_across / tiles_down;
      for (std::size_t axis = 2; axis < axes.size(); ++axis) {
        from_at += rest % axes[axis].length * axes[axis].from_step;
        to_at += rest % axes[axis].length * axes[axis].to_step;
        rest /= axes[axis].length;
      }
      copy_tile({from + from_at, across.from_step, down.from_step},
                {to + to_at, across.to_step, down.to_step},
                std::min(columns, across.length - column), std::min(rows, down.length - row),
                transposed);
    }
  });
}

void copy_run(const Image& image, std::int64_t first, std::int64_t count, std::byte* to,
              const Conversion& conversion, int threads) {
  const Shape& shape = image.shape();
  const Strides voxel_steps = contiguous_strides(shape, 1);
  // The run is covered by boxes, each the largest that starts where the last one ended.
  while (count > 0) {
    int outer = image.ndim() - 1;
    while (first % voxel_steps[outer] != 0 || voxel_steps[outer] > count) --outer;
    Shape box(shape.begin(), shape.begin() + outer + 1);
    box[outer] = std::min(count / voxel_steps[outer],
                          shape[outer] - first / voxel_steps[outer] % shape[outer]);
    const std::byte* from = image.data();
    for (int axis = outer; axis < image.ndim(); ++axis) {
      from += first / voxel_steps[axis] % shape[axis] * image.strides()[axis];
    }
    copy_voxels(box, from, image.strides(), to, contiguous_strides(box, item_size(conversion.to)),
                conversion, threads);
    const std::int64_t copied = box[outer] * voxel_steps[outer];
    first += copied;
    count -= copied;
    to += copied * item_size(conversion.to);
  }
}

}  // namespace mrivox::detail
