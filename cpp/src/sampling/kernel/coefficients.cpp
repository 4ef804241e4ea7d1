#include "sampling/kernel/coefficients.hpp"

#include <algorithm>

#include "runtime/os.hpp"
#include "runtime/parallel.hpp"
#include "sampling/kernel/simd/kernels.hpp"

namespace mrivox::detail {
namespace {

// The filters amplify up to 74 times on the way, which must not overflow the largest voxels.
constexpr double headroom = 0x1p-8;
constexpr std::int64_t patch = 4;
constexpr std::int64_t voxels_per_thread = 1 << 16;

std::int64_t patch_count(std::int64_t length) { return (length + patch - 1) / patch; }

/// `terms` is how many samples it takes for the powers of the pole to vanish.
void start_and_end(AxisFilter& filter, int terms, Beyond beyond, double number) {
  const double pole = filter.pole;
  filter.gain = (1 - pole) * (1 - 1 / pole);
  const double end_weight = filter.gain * pole / (pole * pole - 1);
  filter.end_weights[0] = end_weight;
  if (beyond == Beyond::number) {
    filter.start_terms = 1;
    filter.start_weights[0] = 1;
  } else {
    filter.start_terms = static_cast<int>(std::min<std::int64_t>(filter.length, terms));
    double power = 1;
    for (int i = 0; i < terms; ++i, power *= pole) {
      filter.start_weights[voxel_at(-i, filter.length, beyond)] += power;
    }
  }
  switch (beyond) {
    case Beyond::mirror:
      filter.end_weights[1] = end_weight * pole;
      break;
    case Beyond::reflect:
      filter.end_weights[0] *= 1 + pole;
      break;
    case Beyond::repeat:
      // As for a number, which is the last sample: the last forward result, less pole times the
      // one before.
      filter.end_weights[0] /= 1 - pole;
      filter.end_weights[1] = -end_weight * pole * pole / (1 - pole);
      break;
    case Beyond::number: {
      const double steady = number / (1 - pole);
      filter.start_constant = pole * steady;
      filter.end_constant = end_weight * pole * steady;
      break;
    }
  }
}

AxisFilter::Margin margin_at(std::int64_t to, const AxisFilter& filter, Beyond beyond,
                             double number) {
  const std::int64_t edge = voxel_at(to, filter.length, Beyond::repeat);
  double decay = 1;
  for (std::int64_t step = std::abs(to - edge); step > 0; --step) decay *= filter.pole;
  switch (beyond) {
    case Beyond::mirror:
    case Beyond::reflect:
      return {to, {voxel_at(to, filter.length, beyond), edge}, {1, 0}, 0};
    case Beyond::repeat: {
      // Beyond the edge, each difference between neighbours is the one before times the pole.
      const double rise = filter.pole * (1 - decay) / (1 - filter.pole);
      const std::int64_t inner = voxel_at(to < 0 ? 1 : edge - 1, filter.length, beyond);
      return {to, {edge, inner}, {1 + rise, -rise}, 0};
    }
    case Beyond::number:
      return {to, {edge, edge}, {decay, 0}, (1 - decay) * number};
  }
  unsupported_kernel();
}

AxisFilter make_filter(std::int64_t length, const AxisKernel& kernel, int terms, Beyond beyond,
                       double number) {
  static_assert((max_taps + 1) / 2 <= AxisFilter::max_margin);
  AxisFilter filter{};
  filter.length = length;
  filter.pole = kernel.pole;
  if (kernel.pole != 0) start_and_end(filter, terms, beyond, number);
  for (int distance = 1; distance <= kernel.margin(); ++distance) {
    for (const std::int64_t to : {std::int64_t{-distance}, length - 1 + distance}) {
      filter.margins[filter.margin_count++] = margin_at(to, filter, beyond, number);
    }
  }
  return filter;
}

/// Fills the gaps in a line from the finite samples on either side, if it has any.
template <class Real>
void bridge_gaps(Real* line, std::int64_t step, std::int64_t length) {
  std::int64_t known = -1;
  for (std::int64_t i = 0; i < length; ++i) {
    const Real after = line[i * step];
    if (!std::isfinite(after)) continue;
    const Real before = known < 0 ? after : line[known * step];
    for (std::int64_t gap = known + 1; gap < i; ++gap) {
      const Real share = static_cast<Real>(gap - known) / static_cast<Real>(i - known);
      line[gap * step] = before + share * (after - before);
    }
    known = i;
  }
  if (known < 0) return;
  for (std::int64_t gap = known + 1; gap < length; ++gap) line[gap * step] = line[known * step];
}

}  // namespace

/// Works in the source's memory order: rows, then slices.
template <class Real>
class Coefficients::Builder {
 public:
  Builder(Coefficients& result, const Volume& source, const Kernel& kernel, const Padding& padding)
      : result_(result),
        source_(source),
        pedestal_(static_cast<Real>(padding.pedestal ? *padding.pedestal : pedestal_of(source))) {
    result.order_ = memory_order(source);
    result.padding_ = padding;
    result.radius_ = 0;
    result.volume_ = {nullptr, data_type_of<Real>(), source.shape, {}, 1 / headroom, pedestal_};
    std::int64_t size = 1;
    std::int64_t start = 0;
    for (int i = 0; i < 3; ++i) {
      const int axis = result.order_[i];
      source_.shape[i] = source.shape[axis];
      source_.strides[i] = source.strides[axis];
      const AxisKernel& along = kernel.axes[axis];
      const Beyond beyond = padding.beyond[axis];
      result.radius_ = std::max(result.radius_, along.margin());
      // Continuing one voxel repeats it, which a stride of 0 does for free.
      const bool flat = i > 0 && source.shape[axis] == 1 && beyond != Beyond::number;
      margins_[i] = flat ? 0 : along.margin();
      steps_[i] = flat ? 0 : size;
      result.volume_.strides[axis] = steps_[i] * std::int64_t{sizeof(Real)};
      start += margins_[i] * size;
      size *= source.shape[axis] + 2 * margins_[i];
      filters_[i] =
          make_filter(source.shape[axis], along, sizeof(Real) == 4 ? 14 : AxisFilter::max_terms,
                      beyond, padding.number * headroom - pedestal_ * headroom);
    }
    const std::int64_t bytes = (size + WeightTable::width) * std::int64_t{sizeof(Real)};
    if (bytes != result.bytes_) result.memory_ = os::allocate(bytes);
    result.bytes_ = bytes;
    origin_ = reinterpret_cast<Real*>(result.memory_.get()) + start;
    std::fill_n(origin_ - start + size, WeightTable::width, 0);
    result.volume_.data = reinterpret_cast<const std::byte*>(origin_);
    result.gap_patches_.assign(source_.shape[2], {});
  }

  void run(int requested_threads) {
    const int threads = threads_for(requested_threads, source_.size(), voxels_per_thread);
    const std::int64_t slices = source_.shape[2];
    // Threads that take neighbouring slices would fault the same huge pages.
    const std::int64_t group = std::clamp<std::int64_t>(slices / (4 * threads), 1, 16);
    parallel_for((slices + group - 1) / group, threads, [&](std::int64_t task, int) {
      for (std::int64_t z = task * group; z < std::min(slices, (task + 1) * group); ++z) {
        filter_slice(z);
      }
    });
    const auto& patches = result_.gap_patches_;
    result_.has_gaps_ = std::any_of(patches.begin(), patches.end(),
                                    [](const auto& slice) { return !slice.empty(); });
    if (margins_[2] > 0 || result_.has_gaps_) filter_across_slices(threads);
  }

 private:
  Real* row(std::int64_t y, std::int64_t z) const {
    return origin_ + y * steps_[1] + z * steps_[2];
  }
  std::int64_t padded(int axis) const { return source_.shape[axis] + 2 * margins_[axis]; }

  void filter_slice(std::int64_t z) {
    constexpr std::int64_t rows_at_once = 64;
    const auto [width, height, depth] = source_.shape;
    const auto load = kernels_.loader(source_.type);
    for (std::int64_t y = 0; y < height; ++y) {
      load(source_.at(0, y, z), source_.strides[0], width, pedestal_, headroom, row(y, z));
      if (!kernels_.all_finite(row(y, z), width)) mark_gaps(y, z);
    }
    if (!result_.gap_patches_[z].empty()) {
      for (std::int64_t y = 0; y < height; ++y) bridge_gaps(row(y, z), 1, width);
      for (std::int64_t x = 0; x < width; ++x) bridge_gaps(row(0, z) + x, steps_[1], height);
    }
    for (std::int64_t y = 0; y < height; y += rows_at_once) {
      check_interrupt();
      kernels_.filter(filters_[0], row(y, z), 1, std::min(rows_at_once, height - y), steps_[1]);
    }
    if (margins_[1] > 0) {
      kernels_.filter(filters_[1], row(0, z) - margins_[0], steps_[1], padded(0), 1);
    }
  }

  void mark_gaps(std::int64_t y, std::int64_t z) {
    const std::int64_t across = patch_count(source_.shape[0]);
    std::vector<std::uint8_t>& flags = result_.gap_patches_[z];
    flags.resize(across * patch_count(source_.shape[1]));
    const auto patch_at = [&](int axis, std::int64_t cell) {
      return std::clamp<std::int64_t>(cell, 0, source_.shape[axis] - 1) / patch;
    };
    const Real* values = row(y, z);
    const int radius = result_.radius_;
    for (std::int64_t x = 0; x < source_.shape[0]; ++x) {
      if (std::isfinite(values[x])) continue;
      for (auto line = patch_at(1, y - radius); line <= patch_at(1, y + radius - 1); ++line) {
        for (auto at = patch_at(0, x - radius); at <= patch_at(0, x + radius - 1); ++at) {
          flags[line * across + at] = 1;
        }
      }
    }
  }

  void filter_across_slices(int threads) {
    constexpr std::int64_t lines_at_once = 2048 / sizeof(Real);
    const std::int64_t lines = padded(0) * padded(1);
    const std::int64_t depth = source_.shape[2];
    // Slices that were all gap still are.
    bool any_empty = false;
    bool all_empty = true;
    for (std::int64_t z = 0; z < depth; ++z) {
      const bool empty = !std::isfinite(*row(0, z));
      any_empty |= empty;
      all_empty &= empty;
    }
    Real* corner = row(-margins_[1], 0) - margins_[0];
    if (all_empty) std::fill_n(corner, lines, 0);
    parallel_for((lines + lines_at_once - 1) / lines_at_once, threads, [&](std::int64_t task, int) {
      Real* first = corner + task * lines_at_once;
      const std::int64_t count = std::min(lines_at_once, lines - task * lines_at_once);
      for (std::int64_t i = 0; any_empty && i < count; ++i)
        bridge_gaps(first + i, steps_[2], depth);
      if (margins_[2] > 0) kernels_.filter(filters_[2], first, steps_[2], count, 1);
    });
  }

  Coefficients& result_;
  Volume source_;
  Real pedestal_;
  const RowKernels<Real>& kernels_ = row_kernels<Real>();
  Index margins_{}, steps_{};
  std::array<AxisFilter, 3> filters_{};
  Real* origin_ = nullptr;
};

void Coefficients::compute(const Volume& source, const Kernel& kernel, const Padding& padding,
                           int threads) {
  if (fits_float(source.type)) {
    Builder<float>(*this, source, kernel, padding).run(threads);
  } else {
    Builder<double>(*this, source, kernel, padding).run(threads);
  }
}

void Coefficients::trim() {
  volume_.data = volume_.at(1, 1, 1);
  for (std::int64_t& length : volume_.shape) length -= 2;
}

bool Coefficients::near_gap(const Point& position) const {
  if (!has_gaps_) return false;
  Index cell{};
  for (int i = 0; i < 3; ++i) {
    const std::int64_t last = std::max<std::int64_t>(volume_.shape[order_[i]] - 2, 0);
    cell[i] = std::clamp<std::int64_t>(floor_index(position[order_[i]]), 0, last);
  }
  const std::int64_t flag =
      cell[1] / patch * patch_count(volume_.shape[order_[0]]) + cell[0] / patch;
  const std::int64_t end = std::min(cell[2] + radius_ + 1, volume_.shape[order_[2]]);
  for (std::int64_t z = std::max<std::int64_t>(cell[2] + 1 - radius_, 0); z < end; ++z) {
    if (!gap_patches_[z].empty() && gap_patches_[z][flag] != 0) return true;
  }
  return false;
}

}  // namespace mrivox::detail
