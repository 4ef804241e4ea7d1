#include "sampling/kernel/separable.hpp"

#include <algorithm>
#include <limits>

#include "sampling/kernel/row_picker.hpp"
#include "sampling/kernel/taps.hpp"

namespace mrivox::detail {
namespace {

// Past this many source voxels to a result, converting whole rows costs more than it saves.
constexpr double largest_row_step = 4;

/// The voxels along one axis that a position reads.
template <class Real>
struct Taps {
  Taps(double position, std::int64_t length, const AxisKernel& kernel) : basis(kernel.basis) {
    position = without_noise({position, 0, 0})[0];
    switch (basis) {
      case Basis::tent:
        place_tent(kernel.rounds ? std::floor(position + 0.5) : position, length);
        return;
      case Basis::b_spline:
        place_spline(position, length, kernel);
        return;
      case Basis::box:
      case Basis::lanczos:
        break;
    }
    unsupported_kernel();
  }

  Basis basis;
  std::int64_t first = 0;
  int count = 0;
  std::array<Real, spline_window> weights{};  ///< For a tent, just the fraction.

 private:
  void place_tent(double position, std::int64_t length) {
    position = std::clamp(position, 0.0, static_cast<double>(length - 1));
    first = floor_index(position);
    weights[0] = static_cast<Real>(position - static_cast<double>(first));
    if (weights[0] == 1) {
      ++first;
      weights[0] = 0;
    }
    count = weights[0] == 0 ? 1 : 2;
  }

  void place_spline(double position, std::int64_t length, const AxisKernel& spline) {
    // Staying below the upper edge keeps the taps of a quadratic within the margin.
    const AxisTaps taps(std::clamp(position, -0.5, static_cast<double>(length) - 0.5), spline);
    first = std::min(taps.first, length + spline.margin() - spline_window);
    const std::int64_t skip = taps.first - first;
    for (int tap = 0; tap + skip < spline_window; ++tap) weights[tap + skip] = taps.weights[tap];
    count = skip > 0 ? spline_window : spline.taps;
  }
};

/// The loop that interpolates along a row, and how much it reads for each point.
template <class Real>
struct RowLoop {
  static RowLoop of(Basis basis) {
    switch (basis) {
      case Basis::tent:
        return {row_kernels<Real>().linear, 2, 1};
      case Basis::b_spline:
        return {row_kernels<Real>().spline, spline_window, spline_window};
      case Basis::box:
      case Basis::lanczos:
        break;
    }
    unsupported_kernel();
  }

  typename RowKernels<Real>::Along run;
  int numbers, weights;
};

/// Blends source rows across slices, then across rows, and last interpolates along the one row that
/// is left. Only that step has to gather.
template <class Real>
class RowResampler {
 public:
  using Across = Taps<Real>;

  /// `line` is the part of any row of the block that lies in the core.
  RowResampler(const Interpolator& interpolator, const Line& line)
      : volume_(interpolator.numbers()),
        axes_(memory_order(volume_)),
        kernel_(interpolator.interpolant().kernel),
        along_(RowLoop<Real>::of(kernel_.axes[axes_[0]].basis)),
        pedestal_(!kernel_.has_window() && sizeof(Real) == 4
                      ? static_cast<Real>(pedestal_of(volume_))
                      : 0),
        finish_({data_type_of<Real>(), interpolator.result_type()},
                interpolator.interpolant().clip),
        starts_(line.count),
        results_(line.count) {
    const int u = axes_[0];
    const Taps<Real> head = taps(0, line[0][u]);
    const Taps<Real> tail = taps(0, line[line.count - 1][u]);
    first_ = std::min(head.first, tail.first);
    const std::int64_t end = std::max(head.first, tail.first) + along_.numbers;
    const int margin = kernel_.has_window() ? kernel_.axes[u].margin() : 0;
    width_ = std::min(end, volume_.shape[u] + margin) - first_;
    pitch_ = (end - first_ + 15) / 16 * 16;
    rows_.resize(row_count * pitch_);
    weights_.reserve(along_.weights * line.count);
    for (int i = 0; i < line.count; ++i) {
      const Taps<Real> along = taps(0, line[i][u]);
      starts_[i] = static_cast<std::uint32_t>(along.first - first_);
      weights_.insert(weights_.end(), along.weights.begin(),
                      along.weights.begin() + along_.weights);
    }
  }

  /// For the k-th axis in memory order.
  Taps<Real> taps(int k, double position) const {
    return {position, volume_.shape[axes_[k]], kernel_.axes[axes_[k]]};
  }

  void begin_slice() { blended_.fill(std::numeric_limits<std::int64_t>::min()); }

  void finish() {}

  void write_row(const Taps<Real>& across_rows, const Taps<Real>& across_slices, std::byte* out) {
    const Real* rows[spline_window];
    for (int tap = 0; tap < across_rows.count; ++tap) {
      rows[tap] = blended_row(across_rows.first + tap, across_slices);
    }
    const Real* row = across_rows.count == 1 ? rows[0] : blend(rows, across_rows, buffer(last_row));
    const auto count = static_cast<int>(starts_.size());
    Real* results = finish_.works_in_place() ? reinterpret_cast<Real*>(out) : results_.data();
    along_.run(row, starts_.data(), weights_.data(), count, static_cast<Real>(volume_.scale),
               static_cast<Real>(volume_.offset + volume_.scale * pedestal_), results);
    finish_(reinterpret_cast<std::byte*>(results), count, nullptr, out);
  }

 private:
  // A window of rows blended across slices, a window as loaded, and one row blended across rows.
  static constexpr int first_loaded_row = spline_window, last_row = 2 * spline_window,
                       row_count = last_row + 1;

  Real* buffer(std::int64_t index) { return rows_.data() + index * pitch_; }

  const Real* blend(const Real* const* rows, const Taps<Real>& taps, Real* out) const {
    switch (taps.basis) {
      case Basis::tent:
        kernels_.mix(rows[0], rows[1], taps.weights[0], width_, out);
        return out;
      case Basis::b_spline:
        kernels_.weighted_sum(rows, taps.weights.data(), taps.count, width_, out);
        return out;
      case Basis::box:
      case Basis::lanczos:
        break;
    }
    unsupported_kernel();
  }

  const Real* blended_row(std::int64_t y, const Taps<Real>& across_slices) {
    // In the margin, y is negative.
    const std::int64_t slot = static_cast<std::uint64_t>(y + spline_window) % spline_window;
    if (std::exchange(blended_[slot], y) == y) return buffer(slot);
    const std::int64_t stride = volume_.strides[axes_[0]];
    const bool usable = volume_.type == data_type_of<Real>() && stride == sizeof(Real) &&
                        pedestal_ == 0 && across_slices.count > 1;
    const Real* rows[spline_window];
    for (int tap = 0; tap < across_slices.count; ++tap) {
      const std::byte* voxels =
          volume_.data + (first_ * stride + y * volume_.strides[axes_[1]] +
                          (across_slices.first + tap) * volume_.strides[axes_[2]]);
      if (usable && reinterpret_cast<std::uintptr_t>(voxels) % sizeof(Real) == 0) {
        rows[tap] = reinterpret_cast<const Real*>(voxels);
        continue;
      }
      Real* loaded = buffer(across_slices.count == 1 ? slot : first_loaded_row + tap);
      load_(voxels, stride, width_, pedestal_, 1, loaded);
      rows[tap] = loaded;
    }
    return across_slices.count == 1 ? rows[0] : blend(rows, across_slices, buffer(slot));
  }

  const Volume& volume_;
  AxisOrder axes_;
  const Kernel& kernel_;
  RowLoop<Real> along_;
  Real pedestal_;
  const RowKernels<Real>& kernels_ = row_kernels<Real>();
  typename RowKernels<Real>::Load load_ = kernels_.loader(volume_.type);
  Finisher finish_;
  std::int64_t first_ = 0, width_ = 0, pitch_ = 0;
  std::vector<std::uint32_t> starts_;
  std::vector<Real> results_, weights_, rows_;
  std::array<std::int64_t, spline_window>
      blended_{};  ///< Which source row each of the first buffers holds.
};

/// `Rows` is RowResampler or RowPicker.
template <class Rows>
void resample_block(const Interpolator& interpolator, const AffineBlock& block,
                    const BlockBuffer& buffer) {
  const AxisOrder axes = memory_order(interpolator.numbers());
  // Each axis of the block moves along one axis of the source, so the core is a box within it.
  std::array<std::pair<int, int>, 3> spans;
  for (int k = 0; k < 3; ++k) {
    constexpr double endless = std::numeric_limits<double>::infinity();
    Bounds slab = Bounds::around({1, 1, 1}, {endless, endless, endless});
    slab.low[axes[k]] = interpolator.core().low[axes[k]];
    slab.high[axes[k]] = interpolator.core().high[axes[k]];
    spans[k] = Line{block.start, block.steps[k], block.shape[k]}.span_in(slab);
  }
  const auto within = [&](int k, int i) { return i >= spans[k].first && i < spans[k].second; };
  const auto [first, end] = spans[0];
  const int bytes = item_size(interpolator.result_type());
  std::optional<Rows> resampler;
  std::vector<typename Rows::Across> across_rows;
  if (first < end) {
    resampler.emplace(interpolator, block.line(0, 0).part(first, end));
    for (int y = 0; y < block.shape[1]; ++y) {
      across_rows.push_back(resampler->taps(1, block.line(y, 0).start[axes[1]]));
    }
  }
  for (int z = 0; z < block.shape[2]; ++z) {
    std::optional<typename Rows::Across> across_slices;
    if (resampler && within(2, z)) {
      across_slices = resampler->taps(2, block.line(0, z).start[axes[2]]);
      resampler->begin_slice();
    }
    for (int y = 0; y < block.shape[1]; ++y) {
      const Line line = block.line(y, z);
      std::byte* out = buffer.row(y, z);
      if (!resampler || !across_slices || !within(1, y)) {
        interpolator.along_line(line, out);
        continue;
      }
      if (first > 0) interpolator.along_line(line.part(0, first), out);
      resampler->write_row(across_rows[y], *across_slices, out + first * bytes);
      if (end < line.count) interpolator.along_line(line.part(end, line.count), out + end * bytes);
    }
  }
  if (resampler) resampler->finish();
}

}  // namespace

std::optional<Tiling> separable_tiling(const Interpolator& interpolator, const Affine& map,
                                       const AxisOrder& output_axes) {
  const Kernel& kernel = interpolator.interpolant().kernel;
  const bool serves = blends(kernel) ? !kernel.any_axis(Basis::lanczos) && !interpolator.has_gaps()
                                     : RowPicker::serves(interpolator);
  if (!serves || interpolator.interpolant().weights) return std::nullopt;
  const AxisOrder source_axes = memory_order(interpolator.numbers());
  std::array<int, 3> ranks{0, 1, 2};
  do {
    const AxisOrder axes{output_axes[ranks[0]], output_axes[ranks[1]], output_axes[ranks[2]]};
    bool aligned = std::abs(map[source_axes[0]][axes[0]]) <= largest_row_step;
    for (int row = 0; row < 3; ++row) {
      for (int column = 0; column < 3; ++column) {
        aligned &= row == column || map[source_axes[row]][axes[column]] == 0;
      }
    }
    // A block that is transposed on its way out needs long runs along the output's rows too.
    const Index transposed = ranks[1] == 0 ? Index{512, 128, 4} : Index{512, 4, 128};
    if (aligned) return Tiling{axes, ranks[0] == 0 ? Index{1024, 64, 8} : transposed};
  } while (std::next_permutation(ranks.begin(), ranks.end()));
  return std::nullopt;
}

void resample_separably(const Interpolator& interpolator, const AffineBlock& block,
                        const BlockBuffer& buffer) {
  if (!blends(interpolator.interpolant().kernel)) {
    resample_block<RowPicker>(interpolator, block, buffer);
  } else if (!interpolator.is_wide()) {
    resample_block<RowResampler<float>>(interpolator, block, buffer);
  } else {
    resample_block<RowResampler<double>>(interpolator, block, buffer);
  }
}

}  // namespace mrivox::detail
