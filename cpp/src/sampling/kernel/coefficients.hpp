#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "sampling/kernel/edges.hpp"
#include "sampling/volume.hpp"

namespace mrivox::detail {

/// How a volume is continued past its edges.
struct Padding {
  std::array<Beyond, 3> beyond{};
  double number = 0;  ///< For Beyond::number.
  /// The number that the coefficients must count from, if that is not free to choose.
  std::optional<double> pedestal;

  bool operator==(const Padding& other) const {
    return beyond == other.beyond && number == other.number && pedestal == other.pedestal;
  }
};

/// What a kernel with a window reads: a padded copy of a volume. Along a spline's axes, it is
/// filtered so that the spline passes through the voxels.
///
/// One NaN would reach every coefficient, so gaps (voxels that are not finite) are first bridged
/// from their neighbours. Whoever reads the window must check for them where near_gap() says so.
class Coefficients {
 public:
  /// A second call reuses the memory of the first.
  void compute(const Volume& source, const Kernel& kernel, const Padding& padding, int threads);

  /// float32 or float64, readable for the kernel's margin past each edge. A row is followed by
  /// finite numbers for the width of any window. Its scaling leads back to the source's numbers.
  const Volume& volume() const { return volume_; }
  const Padding& padding() const { return padding_; }
  /// Makes the outermost voxels part of the margin.
  void trim();

  bool has_gaps() const { return has_gaps_; }
  /// False only if no gap lies under the window at `position`.
  bool near_gap(const Point& position) const;

 private:
  template <class Real>
  class Builder;

  Volume volume_;
  AxisOrder order_{};
  Padding padding_;
  int radius_ = 0;  ///< The cell at i reads voxels i + 1 - radius_ to i + radius_.
  std::shared_ptr<std::byte> memory_;
  std::int64_t bytes_ = 0;
  bool has_gaps_ = false;
  /// For each slice, a flag for every 4x4 patch of cells; empty if the slice has no gap.
  std::vector<std::vector<std::uint8_t>> gap_patches_;
};

}  // namespace mrivox::detail
