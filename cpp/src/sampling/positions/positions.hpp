// Where each voxel of the output looks, in the source's voxel coordinates.
#pragma once

#include <functional>
#include <optional>
#include <variant>

#include "sampling/block.hpp"

namespace mrivox::detail {

/// Takes the positions of a run, and may change them. One that is not finite is outside. Unless
/// `gains` is null, it has a factor for each result.
using TakeRun = std::function<void(const Run& run, Batch& positions, const float* gains)>;

/// Positions that no matrix gives.
struct Located {
  /// Hands over every run of a block. Threads call it at once.
  std::function<void(const Block& block, const TakeRun& take)> locate;
  /// A matrix from the output's indices whose steps are close to theirs, if there is one.
  std::optional<Affine> roughly;
};

/// A matrix from the output's indices opens the fast paths.
using VolumePositions = std::variant<Affine, Located>;

/// One object serves a whole series, so it can work out once what the volumes share.
class Positions {
 public:
  virtual ~Positions() = default;

  /// Threads call this at once. The result may refer to this object.
  virtual VolumePositions in_volume(std::int64_t volume) const = 0;

  /// How many results on a regular grid take as long as one at these positions.
  virtual int cost() const { return 1; }
};

}  // namespace mrivox::detail
