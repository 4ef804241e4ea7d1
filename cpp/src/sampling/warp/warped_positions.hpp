#pragma once

#include "sampling/warp/chain.hpp"
#include "sampling/warp/route.hpp"

namespace mrivox::detail {

/// Where a chain, which must outlive this, takes the voxels of a grid or some points.
class WarpedPositions final : public Positions {
 public:
  struct Use {
    /// From the source's world in millimetres to the positions that are wanted.
    Affine to_positions;
    /// Whether several volumes or channels will ask, so that what they share is worth keeping.
    bool repeated;
    bool modulated;
    int threads;
  };

  /// The output's axes lie in memory in `axes`.
  WarpedPositions(const Chain& chain, const Grid& target, const AxisOrder& axes, const Use& use);
  /// In millimetres, for an output shaped (points, 1, 1).
  WarpedPositions(const Chain& chain, const std::vector<Point>& points, const Use& use);

  Route route(std::int64_t volume) const;
  VolumePositions in_volume(std::int64_t volume) const override;
  int cost() const override { return 2; }

 private:
  void follow_shared_steps();
  /// These two make up a step. The first gives the number of the field's first channel.
  int read_field(Route& route, const Step& step) const;
  void finish_step(Route& route, const Step& step, int first_channel, std::int64_t volume) const;

  const Chain& chain_;
  Use use_;
  LengthUnit unit_ = LengthUnit::mm;
  bool on_grid_ = false;
  std::optional<Image> points_;
  /// As far as the volumes go together: through the field of the first step in which they differ.
  Route shared_;
  std::size_t first_own_step_ = 0;
  int waiting_channel_ = -1;
};

}  // namespace mrivox::detail
