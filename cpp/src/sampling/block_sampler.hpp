#pragma once

#include "sampling/block.hpp"
#include "sampling/kernel/interpolator.hpp"
#include "sampling/positions/positions.hpp"

namespace mrivox::detail {

/// One volume at its positions, by the fastest path that they allow. It fills any block into any
/// buffer, so several can feed a reduction, a block at a time. Any number of threads may use one.
class BlockSampler {
 public:
  /// `result_type` is a real type.
  BlockSampler(const Interpolant& interpolant, VolumePositions positions, DataType result_type,
               const AxisOrder& output_axes);

  const Tiling& tiling() const { return tiling_; }
  /// Quickest for a block that has the axes of tiling().
  void fill(const Block& block, const BlockBuffer& buffer) const;

 private:
  void plan(const Affine& map, const AxisOrder& output_axes);
  void plan(const Located& located, const AxisOrder& output_axes);
  void fill(const Affine& map, const Block& block, const BlockBuffer& buffer) const;
  void fill(const Located& located, const Block& block, const BlockBuffer& buffer) const;

  Interpolator interpolator_;
  VolumePositions positions_;
  Tiling tiling_{};
  bool separable_ = false;
};

}  // namespace mrivox::detail
