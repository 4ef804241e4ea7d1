#include "sampling/block_sampler.hpp"

#include <algorithm>

#include "sampling/kernel/separable.hpp"

namespace mrivox::detail {
namespace {

/// Whole rows of the output, in blocks that are deep along the axis that follows the source's rows,
/// so that each cache line is used up while it is held. Also sets the distance for prefetching.
Tiling oblique_tiling(Interpolator& interpolator, const Affine& map, const AxisOrder& output_axes) {
  const auto& along_rows = map[memory_order(interpolator.numbers())[0]];
  const auto follower = std::max_element(output_axes.begin(), output_axes.end(), [&](int a, int b) {
    return std::abs(along_rows[a]) < std::abs(along_rows[b]);
  });
  struct Choice {
    std::int64_t rows, slices;
    int ahead_axis;
    double ahead;
  };
  constexpr Choice choices[] = {{8, 16, 1, 8}, {32, 16, 2, 2}, {4, 32, 1, 4}};
  const Choice& choice = choices[follower - output_axes.begin()];
  Point ahead = map.column(output_axes[choice.ahead_axis]);
  for (double& distance : ahead) distance *= choice.ahead;
  interpolator.look_ahead(ahead);
  return {output_axes, {batch_size, choice.rows, choice.slices}};
}

}  // namespace

BlockSampler::BlockSampler(const Interpolant& interpolant, VolumePositions positions,
                           DataType result_type, const AxisOrder& output_axes)
    : interpolator_(interpolant, result_type), positions_(std::move(positions)) {
  std::visit([&](const auto& kind) { plan(kind, output_axes); }, positions_);
}

void BlockSampler::fill(const Block& block, const BlockBuffer& buffer) const {
  std::visit([&](const auto& kind) { fill(kind, block, buffer); }, positions_);
}

void BlockSampler::plan(const Affine& map, const AxisOrder& output_axes) {
  const std::optional<Tiling> by_rows = separable_tiling(interpolator_, map, output_axes);
  separable_ = by_rows.has_value();
  tiling_ = by_rows ? *by_rows : oblique_tiling(interpolator_, map, output_axes);
}

void BlockSampler::plan(const Located& located, const AxisOrder& output_axes) {
  tiling_ = located.roughly ? oblique_tiling(interpolator_, *located.roughly, output_axes)
                            : scattered_tiling(output_axes);
}

void BlockSampler::fill(const Affine& map, const Block& block, const BlockBuffer& buffer) const {
  const AffineBlock lines(map, block);
  if (separable_ && block.axes == tiling_.axes) {
    return resample_separably(interpolator_, lines, buffer);
  }
  for (int z = 0; z < block.shape[2]; ++z) {
    for (int y = 0; y < block.shape[1]; ++y) {
      interpolator_.along_line(lines.line(y, z), buffer.row(y, z));
    }
  }
}

void BlockSampler::fill(const Located& located, const Block& block,
                        const BlockBuffer& buffer) const {
  const int bytes = item_size(interpolator_.result_type());
  const auto take = [&](const Run& run, Batch& positions, const float* gains) {
    interpolator_.at_points(positions, run.count, gains, buffer.row(run.y, run.z) + run.x * bytes);
  };
  located.locate(block, std::cref(take));
}

}  // namespace mrivox::detail
