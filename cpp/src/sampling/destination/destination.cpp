#include "sampling/destination/destination.hpp"

#include <algorithm>
#include <vector>

#include "image/access.hpp"
#include "image/copy.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

AxisOrder writing_order(const Volume& volume) {
  const AxisOrder by_stride = memory_order(volume);
  AxisOrder axes{0, 1, 2};
  int next = 0;
  for (int& axis : axes) {
    if (volume.shape[axis] > 1) axis = by_stride[next++];
  }
  return axes;
}

bool is_aligned(const Image& image, int item_bytes) {
  auto bits = reinterpret_cast<std::uintptr_t>(image.data());
  for (const std::int64_t stride : image.strides()) bits |= static_cast<std::uintptr_t>(stride);
  return bits % item_bytes == 0;
}

/// A volume cut into blocks of even size, numbered in the order in which they lie in memory.
class Blocks {
 public:
  Blocks(const Index& shape, const AxisOrder& order, const Tiling& tiling)
      : shape_(shape), order_(order), axes_(tiling.axes) {
    for (int k = 0; k < 3; ++k) {
      const int axis = axes_[k];
      counts_[axis] = (shape[axis] + tiling.lengths[k] - 1) / tiling.lengths[k];
      lengths_[axis] = (shape[axis] + counts_[axis] - 1) / counts_[axis];
    }
  }

  std::int64_t count() const { return counts_[0] * counts_[1] * counts_[2]; }
  std::int64_t per_layer() const { return counts_[order_[0]] * counts_[order_[1]]; }
  std::int64_t block_size() const { return lengths_[0] * lengths_[1] * lengths_[2]; }

  Block operator[](std::int64_t number) const {
    Block block{{}, axes_, {}};
    for (const int axis : order_) {
      block.first[axis] = number % counts_[axis] * lengths_[axis];
      number /= counts_[axis];
    }
    for (int k = 0; k < 3; ++k) {
      const int axis = axes_[k];
      block.shape[k] = static_cast<int>(std::min(lengths_[axis], shape_[axis] - block.first[axis]));
    }
    return block;
  }

 private:
  Index shape_, counts_{}, lengths_{};
  AxisOrder order_, axes_;
};

/// Fills a block in `scratch`, and copies it to `place`, whose strides may be any.
void fill_by_copy(const Block& block, const BlockBuffer& place, DataType type,
                  const Destination::FillBlock& fill, std::vector<std::byte>& buffer) {
  const Shape shape(block.shape.begin(), block.shape.end());
  const Strides strides = contiguous_strides(shape, item_size(type));
  buffer.resize(std::max<std::size_t>(buffer.size(), strides[2] * shape[2]));
  std::byte* const scratch = buffer.data();
  fill(block, {scratch, {strides[0], strides[1], strides[2]}});
  copy_voxels(shape, scratch, strides, place.data,
              Strides(place.strides.begin(), place.strides.end()), Conversion::none(type), 1);
}

}  // namespace

void for_each_block(const Index& shape, const AxisOrder& order, const Tiling& tiling, int threads,
                    const std::function<void(const Block&, int)>& visit) {
  const Blocks blocks(shape, order, tiling);
  // A task is a long run of blocks, since two threads that touch one fresh huge page both clear it.
  const std::int64_t count = blocks.count();
  const std::int64_t wanted = std::max(blocks.per_layer(), (1 << 20) / blocks.block_size());
  const std::int64_t run =
      std::clamp<std::int64_t>(count / (4 * threads), 1, std::min(wanted, tiling.blocks_per_task));
  const auto visit_run = [&](std::int64_t task, int worker) {
    for (std::int64_t number = task * run; number < std::min(count, (task + 1) * run); ++number) {
      check_interrupt();
      visit(blocks[number], worker);
    }
  };
  parallel_for((count + run - 1) / run, threads, std::cref(visit_run));
}

Destination::Destination(const Image& image)
    : image_(image),
      first_(volume_of(image, 0, 0)),
      item_bytes_(item_size(first_.type)),
      aligned_(is_aligned(image, item_bytes_)),
      axes_(writing_order(first_)) {}

void Destination::write(std::int64_t volume, int channel, const Tiling& tiling, int threads,
                        const FillBlock& fill) const {
  std::byte* const data =
      image_.mutable_data() + volume_offset(image_, volume) + channel * item_bytes_;
  const int rows = tiling.axes[0];
  const bool in_place =
      aligned_ && (first_.strides[rows] == item_bytes_ || first_.shape[rows] == 1);
  std::vector<std::vector<std::byte>> scratch(in_place ? 0 : threads);
  const auto write_block = [&](const Block& block, int worker) {
    const auto [x, y, z] = block.first;
    BlockBuffer place{data + (first_.at(x, y, z) - first_.data), {}};
    for (int k = 0; k < 3; ++k) place.strides[k] = first_.strides[block.axes[k]];
    if (in_place) return fill(block, place);
    fill_by_copy(block, place, first_.type, fill, scratch[worker]);
  };
  for_each_block(first_.shape, axes_, tiling, threads, std::cref(write_block));
}

}  // namespace mrivox::detail
