#include "sampling/kernel/pointwise.hpp"

#include <algorithm>
#include <stdexcept>

#include "image/numeric.hpp"
#include "runtime/text.hpp"
#include "sampling/kernel/taps.hpp"
#include "sampling/kernel/vote.hpp"

namespace mrivox::detail {
namespace {

/// The eight voxels around a position. Bit a of a corner's number says which side it is on axis a.
class Corners {
 public:
  Corners(const Interpolant& interpolant, const Point& position) {
    for (int axis = 0; axis < 3; ++axis) {
      const std::int64_t last = interpolant.volume.shape[axis] - 1;
      const std::int64_t low = floor_index(position[axis]);
      fractions[axis] = position[axis] - static_cast<double>(low);
      indices_[axis] = {low, low + 1};
      if (low >= 0 && low < last) continue;
      indices_[axis].fill(low < 0 ? 0 : last);
      if (interpolant.edge != Edge::fill) {
        fractions[axis] = 0;
      } else {
        constexpr unsigned high_side[] = {0xAA, 0xCC, 0xF0};
        outside_ |= low < 0 ? ~high_side[axis] : high_side[axis];
      }
    }
  }

  bool any_outside() const { return outside_ != 0; }
  bool outside(int corner) const { return (outside_ >> corner & 1) != 0; }
  /// For a corner outside, the voxel at the edge.
  const std::byte* in(const Volume& volume, int corner) const {
    return volume.at(indices_[0][corner & 1], indices_[1][corner >> 1 & 1],
                     indices_[2][corner >> 2]);
  }

  /// Of two that are as near, the one that nearest would round to.
  bool is_nearer(unsigned corner, unsigned other) const {
    double excess = 0;  // Of the first's squared distance.
    for (int axis = 0; axis < 3; ++axis) {
      const int side = static_cast<int>(corner >> axis & 1) - static_cast<int>(other >> axis & 1);
      excess += side * (1 - 2 * fractions[axis]);
    }
    return std::abs(excess) > position_noise ? excess < 0 : corner > other;
  }

  Point fractions;

 private:
  std::array<std::array<std::int64_t, 2>, 3> indices_;
  unsigned outside_ = 0;
};

using Weights = std::array<double, 8>;

class Weigher {
 public:
  explicit Weigher(const std::optional<Volume>& weights)
      : volume_(weights ? &*weights : nullptr),
        number_(weights ? number_reader(weights->type) : nullptr) {}

  Weights operator()(const Corners& corners) const {
    Weights weights;
    for (int corner = 0; corner < 8; ++corner) {
      const auto share = [&](int axis) {
        return (corner >> axis & 1) != 0 ? corners.fractions[axis] : 1 - corners.fractions[axis];
      };
      weights[corner] = share(0) * share(1) * share(2);
    }
    if (volume_ != nullptr) multiply(corners, weights);
    return weights;
  }

 private:
  void multiply(const Corners& corners, Weights& weights) const {
    for (int corner = 0; corner < 8; ++corner) {
      if (weights[corner] == 0) continue;
      const double factor =
          volume_->offset + volume_->scale * number_(corners.in(*volume_, corner));
      if (!(factor >= 0) || std::isinf(factor)) {
        throw std::invalid_argument(
            concat("weights must be finite and not negative, not ", factor));
      }
      weights[corner] *= factor;
    }
  }

  const Volume* volume_;
  ReadNumber number_;
};

/// Handles all that plain interpolation does not: weights, the fill, and gaps of no weight.
double weighted_mean(const Interpolant& interpolant, const Corners& corners,
                     const double* numbers) {
  const Weights weights = Weigher(interpolant.weights)(corners);
  double total = 0;
  for (const double weight : weights) total += weight;
  if (total == 0) return interpolant.fill;
  double sum = 0;
  for (int corner = 0; corner < 8; ++corner) {
    if (weights[corner] == 0) continue;
    const double value = interpolant.volume.offset + interpolant.volume.scale * numbers[corner];
    sum += weights[corner] / total * (corners.outside(corner) ? interpolant.blended_fill : value);
  }
  return sum;
}

/// Reads the corners of a position that lies between voxels on every axis, as most do, with less
/// work than Corners. False for any other.
template <class T, class Number>
bool read_interior(const Volume& volume, const Point& position, Point& fractions, Number* numbers) {
  const std::byte* first = volume.data;
  for (int axis = 0; axis < 3; ++axis) {
    const auto low = static_cast<std::int64_t>(position[axis]);
    if (position[axis] < 0 || low >= volume.shape[axis] - 1) return false;
    fractions[axis] = position[axis] - static_cast<double>(low);
    first += low * volume.strides[axis];
  }
  const auto [x, y, z] = volume.strides;
  for (const std::int64_t skip : {std::int64_t{0}, y, z, y + z}) {
    *numbers++ = static_cast<Number>(load_unaligned<T>(first + skip));
    *numbers++ = static_cast<Number>(load_unaligned<T>(first + skip + x));
  }
  return true;
}

inline double trilinear(const double* numbers, const Point& fractions) {
  const auto between = [&](double low, double high, int axis) {
    return low + fractions[axis] * (high - low);
  };
  const auto face = [&](const double* at) {
    return between(between(at[0], at[1], 0), between(at[2], at[3], 0), 1);
  };
  return between(face(numbers), face(numbers + 4), 2);
}

double linear_anywhere(const Interpolant& interpolant, ReadNumber read, const Point& position) {
  const Corners corners(interpolant, position);
  double numbers[8];
  for (int corner = 0; corner < 8; ++corner)
    numbers[corner] = read(corners.in(interpolant.volume, corner));
  const double number = trilinear(numbers, corners.fractions);
  return std::isfinite(number) && !corners.any_outside() && !interpolant.weights
             ? interpolant.volume.offset + interpolant.volume.scale * number
             : weighted_mean(interpolant, corners, numbers);
}

template <class T>
void blend_linear(const Interpolant& interpolant, const Point* points, int count, double* results) {
  const Volume volume = interpolant.volume;
  const ReadNumber read = number_reader(volume.type);
  for (int i = 0; i < count; ++i) {
    Point fractions;
    double numbers[8];
    if (!interpolant.weights && read_interior<T>(volume, points[i], fractions, numbers)) {
      results[i] = volume.offset + volume.scale * trilinear(numbers, fractions);
      if (std::isfinite(results[i])) continue;
    }
    results[i] = linear_anywhere(interpolant, read, points[i]);
  }
}

const std::byte* nearest_voxel(const Volume& volume, const Point& position) {
  const auto index = [&](int axis) {
    return std::min(floor_index(position[axis] + 0.5), volume.shape[axis] - 1);
  };
  return volume.at(index(0), index(1), index(2));
}

/// The result at `position`, if the window there gives weight to a gap or to a fill that acts as
/// one.
std::optional<double> gap_result(const Interpolant& interpolant, bool fill_is_gap,
                                 const Point& position) {
  const Volume& volume = interpolant.volume;
  const bool near_gap = interpolant.coefficients->near_gap(position);
  if (!fill_is_gap && !near_gap) return std::nullopt;
  const ReadNumber read = number_reader(volume.type);
  // A short cut for the inside of a masked region.
  if (near_gap && Bounds::inside(volume.shape).contains(position)) {
    const double closest = read(nearest_voxel(volume, position));
    if (std::isnan(closest)) return closest;
  }

  std::int64_t indices[3][max_taps];
  int counts[3] = {};
  std::optional<double> result;
  for (int axis = 0; axis < 3; ++axis) {
    // Every kernel passes through the voxels, so at a whole position no other one has weight.
    const std::int64_t whole = floor_index(position[axis]);
    const bool on_voxel = static_cast<double>(whole) == position[axis];
    const AxisKernel& kernel = interpolant.kernel.axes[axis];
    const AxisTaps taps(position[axis], kernel);
    const Beyond beyond =
        fill_is_gap ? Beyond::number : interpolant.coefficients->padding().beyond[axis];
    for (int tap = 0; tap < kernel.taps; ++tap) {
      const std::int64_t index = taps.first + tap;
      if (on_voxel ? index != whole : taps.weights[tap] == 0) continue;
      if (const std::int64_t voxel = voxel_at(index, volume.shape[axis], beyond); voxel >= 0) {
        indices[axis][counts[axis]++] = voxel;
      } else if (fill_is_gap) {
        result = interpolant.blended_fill;
      }
    }
  }
  if (!near_gap) return result;
  for (int z = 0; z < counts[2]; ++z) {
    for (int y = 0; y < counts[1]; ++y) {
      for (int x = 0; x < counts[0]; ++x) {
        const double number = read(volume.at(indices[0][x], indices[1][y], indices[2][z]));
        if (std::isnan(number)) return number;
        if (std::isinf(number)) result = result.value_or(0) + volume.scale * number;
      }
    }
  }
  return result;
}

/// Rows are read `width` numbers at a time.
template <class Real, int width>
void blend_window(const Interpolant& interpolant, const Point* points, int count, double* results) {
  const Volume& volume = interpolant.coefficients->volume();
  const auto& kernels = interpolant.kernel.axes;
  const auto [u, v, w] = memory_order(volume);
  const bool fill_spreads = fill_is_gap(interpolant);
  for (int i = 0; i < count; ++i) {
    if (const std::optional<double> gap = gap_result(interpolant, fill_spreads, points[i])) {
      results[i] = *gap;
      continue;
    }
    AxisTaps taps[3];
    for (int axis = 0; axis < 3; ++axis) {
      taps[axis] = AxisTaps(points[i][axis], kernels[axis]);
      taps[axis].keep_within_margin(volume.shape[axis], kernels[axis]);
    }
    const std::byte* corner = volume.at(taps[0].first, taps[1].first, taps[2].first);
    std::array<double, width> columns{};
    for (int z = 0; z < kernels[w].taps; ++z) {
      std::array<double, width> slice{};
      for (int y = 0; y < kernels[v].taps; ++y) {
        const auto* row =
            reinterpret_cast<const Real*>(corner + z * volume.strides[w] + y * volume.strides[v]);
        for (int x = 0; x < width; ++x) slice[x] += taps[v].weights[y] * row[x];
      }
      for (int x = 0; x < width; ++x) columns[x] += taps[w].weights[z] * slice[x];
    }
    double sum = 0;
    for (int x = 0; x < width; ++x) sum += taps[u].weights[x] * columns[x];
    results[i] =
        interpolant.volume.offset + interpolant.volume.scale * (volume.offset + volume.scale * sum);
  }
}

template <class Real>
void blend_window(const Interpolant& interpolant, const Point* points, int count, double* results) {
  const int along_rows = memory_order(interpolant.coefficients->volume())[0];
  return interpolant.kernel.axes[along_rows].taps <= spline_window
             ? blend_window<Real, spline_window>(interpolant, points, count, results)
             : blend_window<Real, max_taps>(interpolant, points, count, results);
}

const std::byte* heaviest_voxel(const Interpolant& interpolant, const Point& position) {
  const Corners corners(interpolant, position);
  const Weights weights = Weigher(interpolant.weights)(corners);
  int best = 0;
  for (int corner = 1; corner < 8; ++corner) {
    if (weights[corner] >= weights[best]) best = corner;  // A tie rounds up, as in nearest.
  }
  return weights[best] == 0 || corners.outside(best) ? nullptr
                                                     : corners.in(interpolant.volume, best);
}

/// A 64-bit integer, which float64 may round, or a fill among such.
struct WideLabel {
  double number;
  std::uint64_t bits;  ///< 0 where `number` is exact.

  bool operator==(const WideLabel& other) const {
    return number == other.number && bits == other.bits;
  }
  bool operator<(const WideLabel& other) const {
    return number == other.number ? bits < other.bits : number < other.number;
  }
};

bool is_nan_label(const WideLabel& label) { return std::isnan(label.number); }

std::array<WideLabel, 8> wide_labels(const Volume& volume, const Corners& corners,
                                     const double* numbers) {
  std::array<WideLabel, 8> labels;
  for (int corner = 0; corner < 8; ++corner) {
    const double number = numbers[corner];
    labels[corner] = {number, 0};
    if (!(std::abs(number) >= 0x1p53)) continue;
    const std::uint64_t of_fill = number < 0
                                      ? static_cast<std::uint64_t>(saturate<std::int64_t>(number))
                                      : saturate<std::uint64_t>(number);
    labels[corner].bits = corners.outside(corner)
                              ? of_fill
                              : load_unaligned<std::uint64_t>(corners.in(volume, corner));
  }
  return labels;
}

const std::byte* winning_label(const Interpolant& interpolant, ReadNumber read,
                               const Point& position) {
  const Volume& volume = interpolant.volume;
  const Corners corners(interpolant, position);
  double numbers[8];
  for (int corner = 0; corner < 8; ++corner) {
    numbers[corner] =
        corners.outside(corner) ? interpolant.stored_fill : read(corners.in(volume, corner));
  }
  Weights weights = Weigher(interpolant.weights)(corners);
  const auto winner = [&](const auto* labels) {
    switch (interpolant.kernel.tie) {
      case Tie::nearest_or_smaller: {
        const auto side = [&](int axis) { return corners.fractions[axis] >= 0.5 ? 1 << axis : 0; };
        return static_cast<int>(vote_on_labels(labels, weights.data(), 8, interpolant.descending,
                                               side(0) + side(1) + side(2)));
      }
      case Tie::smaller:
        return static_cast<int>(vote_on_labels(labels, weights.data(), 8, interpolant.descending));
      case Tie::nearest:
        return static_cast<int>(vote_by_nearness(
            labels, weights, [&](unsigned i, unsigned j) { return corners.is_nearer(i, j); }));
    }
    unsupported_kernel();
  };
  const bool wide = volume.type == DataType::int64 || volume.type == DataType::uint64;
  const int best = wide ? winner(wide_labels(volume, corners, numbers).data()) : winner(numbers);
  return best < 0 || corners.outside(best) ? nullptr : corners.in(volume, best);
}

/// Whether all corners hold the same bits, as they do within a labelled region.
template <class Bits>
bool corners_alike(const Volume& volume, const Point& position) {
  Bits bits[8];
  Point fractions;
  return read_interior<Bits>(volume, position, fractions, bits) &&
         std::count(bits, bits + 8, bits[0]) == 8;
}

const std::byte* chosen_corner(const Interpolant& interpolant, ReadNumber read,
                               const Point& position) {
  switch (interpolant.kernel.action) {
    case Action::pick:
      return heaviest_voxel(interpolant, position);
    case Action::vote:
      return winning_label(interpolant, read, position);
    case Action::blend:
    case Action::rank:
      break;
  }
  unsupported_kernel();
}

void pick_corners(const Interpolant& interpolant, const Point* points, int count,
                  const std::byte** voxels) {
  const Volume& volume = interpolant.volume;
  const ReadNumber read = number_reader(volume.type);
  const auto alike =
      with_size(item_size(volume.type), [](auto bits) { return &corners_alike<decltype(bits)>; });
  for (int i = 0; i < count; ++i) {
    voxels[i] = !interpolant.weights && alike(volume, points[i])
                    ? nearest_voxel(volume, points[i])
                    : chosen_corner(interpolant, read, points[i]);
  }
}

}  // namespace

void blend_points(const Interpolant& interpolant, const Point* points, int count, double* results) {
  switch (interpolant.kernel.support()) {
    case Support::cell:
      return with_real_type(interpolant.volume.type, [](auto voxel) {
        return &blend_linear<decltype(voxel)>;
      })(interpolant, points, count, results);
    case Support::window:
      return interpolant.coefficients->volume().type == DataType::float32
                 ? blend_window<float>(interpolant, points, count, results)
                 : blend_window<double>(interpolant, points, count, results);
    case Support::voxel:
      break;
  }
  unsupported_kernel();
}

void pick_points(const Interpolant& interpolant, const Point* points, int count,
                 const std::byte** voxels) {
  switch (interpolant.kernel.support()) {
    case Support::voxel:
      for (int i = 0; i < count; ++i) voxels[i] = nearest_voxel(interpolant.volume, points[i]);
      return;
    case Support::cell:
      return pick_corners(interpolant, points, count, voxels);
    case Support::window:
      break;
  }
  unsupported_kernel();
}

}  // namespace mrivox::detail
