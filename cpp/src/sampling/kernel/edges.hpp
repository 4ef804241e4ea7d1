// What each edge rule means along one axis.
#pragma once

#include "sampling/kernel/methods.hpp"
#include "sampling/kernel/simd/kernels.hpp"

namespace mrivox::detail {

struct EdgeRow {
  Edge edge;
  const char* name;
};

inline constexpr EdgeRow edge_table[] = {{Edge::extend, "extend"},   {Edge::fill, "fill"},
                                         {Edge::nearest, "nearest"}, {Edge::reflect, "reflect"},
                                         {Edge::mirror, "mirror"},   {Edge::constant, "constant"}};

/// What a tap beyond the edge reads.
enum class Beyond {
  mirror,   ///< ...c b | a b c
  reflect,  ///< ...b a | a b c
  repeat,   ///< ...a a | a b c
  number,   ///< One number, everywhere.
};

Beyond beyond_edge(Edge edge, const AxisKernel& kernel);

/// The voxel that stands at `index`, or -1 for Beyond::number outside the `length` voxels.
std::int64_t voxel_at(std::int64_t index, std::int64_t length, Beyond beyond);

/// How far something extends past the first and last voxel centres.
struct Overhang {
  double voxels;
  bool closed;  ///< Whether it includes the position at which it ends.
};

struct AxisEdge {
  /// `fill_is_gap` if the fill cannot be blended by a window, and spreads inwards as NaN does.
  AxisEdge(Edge edge, const AxisKernel& kernel, std::int64_t length, bool fill_is_gap);

  /// Brings a position to one that has the same value, and that lies within reach if any does.
  Fold fold{};
  /// After that, any position outside this gets the fill.
  Overhang reach{};
  /// Within this, plain interpolation gives the result, and folding changes nothing.
  Overhang core{};
};

}  // namespace mrivox::detail
