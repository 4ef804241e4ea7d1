#include "image/region.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <numeric>

#include "image/access.hpp"
#include "runtime/os.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

// Reading through a gap this small is cheaper than a separate read.
constexpr std::int64_t largest_gap = 16 << 10;
constexpr std::int64_t largest_sparse_block = 1 << 20;

// Voxels of deferred storage, by positive steps in ascending order.
struct Region {
  std::int64_t start = 0;
  Shape shape;
  Strides steps;
};

// The inner axes of a region that one read covers.
struct Block {
  Shape shape;
  Strides steps;
  std::int64_t voxels = 1;
  std::int64_t span = 0;
};

Block largest_block(const Region& region, const Deferred& deferred) {
  Block block{{}, {}, 1, deferred.item_bytes};
  for (std::size_t axis = 0; axis < region.shape.size(); ++axis) {
    const std::int64_t step = region.steps[axis], length = region.shape[axis];
    const std::int64_t span = block.span + step * (length - 1);
    const bool dense = span == block.voxels * length * deferred.item_bytes;
    if (length > 1 && step >= deferred.stretch_bytes) break;
    if (!dense && (step - block.span > largest_gap || span > largest_sparse_block)) break;
    block.shape.push_back(length);
    block.steps.push_back(step);
    block.voxels *= length;
    block.span = span;
  }
  return block;
}

using BlockOrder = std::vector<std::pair<std::int64_t, std::int64_t>>;

// Each block's place in the source and its number in the result, in the source's order.
BlockOrder block_order(const Region& region, const Block& block, const Deferred& deferred) {
  std::int64_t count = 1;
  for (auto axis = block.shape.size(); axis < region.shape.size(); ++axis) {
    count *= region.shape[axis];
  }
  BlockOrder order(count);
  for (std::int64_t number = 0; number < count; ++number) {
    std::int64_t offset = region.start, rest = number;
    for (auto axis = block.shape.size(); axis < region.shape.size(); ++axis) {
      offset += rest % region.shape[axis] * region.steps[axis];
      rest /= region.shape[axis];
    }
    order[number] = {deferred.source_offset(offset), number};
  }
  std::sort(order.begin(), order.end());
  return order;
}

void announce(VoxelReader& reader, const BlockOrder& order, std::uint64_t span) {
  auto* planning = order.size() > 1 ? if_kind<PlanningReader>(&reader) : nullptr;
  if (planning == nullptr) return;
  std::vector<ByteRange> ranges;
  ranges.reserve(order.size());
  for (const auto& block : order) {
    const auto begin = static_cast<std::uint64_t>(block.first);
    ranges.push_back({begin, begin + span});
  }
  planning->expect(std::move(ranges));
}

std::shared_ptr<std::byte> read_blocks(const Region& region, const Deferred& deferred,
                                       const Conversion* conversion, VoxelReader& reader,
                                       int threads) {
  const ConvertRun convert = conversion ? converter(*conversion) : nullptr;
  const std::int64_t from_size = deferred.item_bytes;
  const std::int64_t to_size = conversion ? item_size(conversion->to) : from_size;
  const Block block = largest_block(region, deferred);
  const bool dense = block.span == block.voxels * from_size;
  const auto order = block_order(region, block, deferred);
  const std::int64_t block_bytes = block.voxels * to_size;
  auto result = os::allocate(block_bytes * order.size());
  std::vector<std::byte> sparse(dense ? 0 : block.span);
  const auto unit = static_cast<std::size_t>(from_size);

  announce(reader, order, block.span);
  for (std::size_t i = 0; i < order.size(); ++i) {
    const auto [offset, number] = order[i];
    std::byte* out = result.get() + number * block_bytes;
    if (i > 0 && order[i - 1].first == offset) {
      // A repeated volume. Reading it again could mean inflating the file from its start.
      std::memcpy(out, result.get() + order[i - 1].second * block_bytes, block_bytes);
    } else if (!dense) {
      reader.read(offset, block.span, {sparse.data(), {}, unit}, 1);
      copy_voxels(block.shape, sparse.data(), block.steps, out,
                  contiguous_strides(block.shape, to_size), *conversion, 1);
    } else if (!conversion || conversion->is_copy()) {
      reader.read(offset, block.span, {out, {}, unit}, threads);
    } else {
      const auto on_piece = [&](std::uint64_t at, std::byte* piece, std::size_t size) {
        convert(*conversion, piece, out + at / unit * to_size, size / unit);
      };
      reader.read(offset, block.span, {nullptr, on_piece, unit}, threads);
    }
    check_interrupt();
  }
  return result;
}

}  // namespace

std::shared_ptr<std::byte> read_all(const Deferred& deferred, int threads) {
  const Region all{0,
                   {deferred.stretch_bytes / deferred.item_bytes,
                    static_cast<std::int64_t>(deferred.stretches.size())},
                   {deferred.item_bytes, deferred.stretch_bytes}};
  const auto reader = deferred.source->open();
  auto data = read_blocks(all, deferred, nullptr, *reader, threads);
  reader->verify(false);
  return data;
}

Image read_region(const Image& view, const Conversion& conversion, VoxelReader& reader,
                  int threads) {
  const Shape& shape = view.shape();
  const Strides& strides = view.strides();
  std::vector<int> file_order(shape.size());
  std::iota(file_order.begin(), file_order.end(), 0);
  std::stable_sort(file_order.begin(), file_order.end(),
                   [&](int a, int b) { return std::abs(strides[a]) < std::abs(strides[b]); });

  Region region{Access::start(view), {}, {}};
  Strides new_strides(shape.size());
  std::int64_t new_start = 0, step = item_size(conversion.to);
  for (const int axis : file_order) {
    region.shape.push_back(shape[axis]);
    region.steps.push_back(std::abs(strides[axis]));
    new_strides[axis] = strides[axis] < 0 ? -step : step;
    if (strides[axis] < 0) {
      region.start += strides[axis] * (shape[axis] - 1);
      new_start += step * (shape[axis] - 1);
    }
    step *= shape[axis];
  }
  std::shared_ptr<std::byte> data;
  try {
    data = read_blocks(region, Access::storage(view)->deferred(), &conversion, reader, threads);
  } catch (const std::bad_alloc&) {
    fail_allocation(shape, conversion.to);
  }

  Image result = view;
  Access::set_storage(result, std::make_shared<Storage>(std::move(data), true));
  Access::set_layout(result, new_start, shape, new_strides);
  Access::set_dtype(result, conversion.to);
  return result;
}

Image read_region(const Image& view, const Conversion& conversion, int threads) {
  const auto reader = Access::storage(view)->deferred().source->open();
  Image result = read_region(view, conversion, *reader, threads);
  reader->verify(false);
  return result;
}

}  // namespace mrivox::detail
