#pragma once

#include <vector>

#include "sampling/block_sampler.hpp"

namespace mrivox::detail {

/// The class that scores highest, found a block at a time so that no class's scores are kept. Any
/// number of threads may call fill().
class Argmax {
 public:
  /// `fill` stands where no score is above minus infinity. With `half_scores`, they are compared as
  /// float16 holds them.
  Argmax(DataType score_type, DataType result_type, double fill, bool half_scores);

  void add_class(const Interpolant& scores, VolumePositions positions,
                 const AxisOrder& output_axes);
  Tiling tiling() const;
  void fill(const Block& block, const BlockBuffer& buffer) const;

 private:
  template <class Real>
  void fill_as(const Block& block, const BlockBuffer& buffer) const;

  DataType working_type_, result_type_;
  double fill_;
  bool half_scores_;
  std::vector<BlockSampler> classes_;
};

}  // namespace mrivox::detail
