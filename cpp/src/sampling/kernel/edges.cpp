#include "sampling/kernel/edges.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>

#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

[[noreturn]] void unknown_edge(Edge edge) {
  throw std::invalid_argument(concat("there is no edge number ", static_cast<int>(edge)));
}

/// How far past the edge the value still differs from what lies there.
double settling_distance(const AxisKernel& kernel) {
  constexpr double spline_ringing = 12;  // By then it is a part in 10^7.
  static_assert(spline_ringing < MarginTable::reach);
  return kernel.pole != 0 ? spline_ringing : kernel.taps / 2.0;
}

}  // namespace

Beyond beyond_edge(Edge edge, const AxisKernel& kernel) {
  switch (edge) {
    case Edge::extend:
      switch (kernel.basis) {
        case Basis::box:
        case Basis::tent:
          return Beyond::repeat;
        case Basis::b_spline:
          return Beyond::mirror;
        case Basis::lanczos:
          return Beyond::number;  // Zero, as in ANTs.
      }
      unsupported_kernel();
    case Edge::fill:
      return Beyond::number;
    case Edge::nearest:
      return Beyond::repeat;
    case Edge::reflect:
      return Beyond::reflect;
    case Edge::mirror:
    case Edge::constant:
      return Beyond::mirror;
  }
  unknown_edge(edge);
}

std::int64_t voxel_at(std::int64_t index, std::int64_t length, Beyond beyond) {
  if (index >= 0 && index < length) return index;
  switch (beyond) {
    case Beyond::mirror: {
      const std::int64_t period = 2 * (length - 1);
      const std::int64_t place = length == 1 ? 0 : std::abs(index) % period;
      return place < length ? place : period - place;
    }
    case Beyond::reflect: {
      const std::int64_t place = (index < 0 ? -1 - index : index) % (2 * length);
      return place < length ? place : 2 * length - 1 - place;
    }
    case Beyond::repeat:
      return index < 0 ? 0 : length - 1;
    case Beyond::number:
      return -1;
  }
  unsupported_kernel();
}

AxisEdge::AxisEdge(Edge edge, const AxisKernel& kernel, std::int64_t length, bool fill_is_gap) {
  constexpr Overhang to_the_faces{0.5, false}, with_the_faces{0.5, true}, to_the_centres{0, true};
  const bool picks = kernel.basis == Basis::box || kernel.rounds;
  const bool is_narrow = kernel.taps <= 2;
  fold.last = static_cast<double>(length - 1);
  fold.rounds_down_at = std::numeric_limits<double>::quiet_NaN();
  switch (edge) {
    case Edge::extend:
      reach = core = to_the_faces;
      return;
    case Edge::fill:
      if (picks) {
        reach = core = to_the_faces;
      } else if (is_narrow || fill_is_gap) {
        reach = {1, false};
        core = {1.0 - kernel.margin(), true};
      } else {
        reach = {settling_distance(kernel), false};
        core = to_the_faces;
      }
      return;
    case Edge::nearest:
      fold.kind = Fold::clamp;
      core = with_the_faces;
      reach = is_narrow ? core : Overhang{settling_distance(kernel), true};
      fold.overhang = reach.voxels;
      return;
    case Edge::reflect:
      fold.kind = Fold::bounce;
      reach = core = with_the_faces;
      fold.overhang = reach.voxels;
      return;
    case Edge::mirror:
      fold.kind = length > 1 ? Fold::bounce : Fold::clamp;
      reach = core = to_the_centres;
      // scipy rounds a position just past the last voxel before it mirrors it.
      if (picks) fold.rounds_down_at = fold.last - 0.5;
      return;
    case Edge::constant:
      reach = core = to_the_centres;
      return;
  }
  unknown_edge(edge);
}

}  // namespace mrivox::detail
