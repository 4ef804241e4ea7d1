#include "sampling/kernel/antialias.hpp"

#include <algorithm>
#include <vector>

#include "runtime/os.hpp"
#include "runtime/parallel.hpp"
#include "sampling/kernel/edges.hpp"

namespace mrivox::detail {
namespace {

constexpr double cutoff = 4;
constexpr std::int64_t voxels_per_thread = 1 << 16;

std::int64_t radius_of(double sigma) { return std::llround(cutoff * sigma); }

/// Smooths along one axis, in place, a bundle of adjacent lines at a time.
template <class Real>
class AxisSmoother {
 public:
  AxisSmoother(double sigma, std::int64_t length) : radius_(radius_of(sigma)), length_(length) {
    const auto bell = [&](std::int64_t i) { return std::exp(-0.5 * i * i / (sigma * sigma)); };
    double total = 0;
    for (std::int64_t i = -radius_; i <= radius_; ++i) total += bell(i);
    for (std::int64_t i = -radius_; i <= radius_; ++i) weights_.push_back(bell(i) / total);
  }

  /// Line k has its samples at first[k + i * step].
  void run(Real* first, std::int64_t step, std::int64_t lines, std::vector<Real>& copy) const {
    copy.resize((length_ + 2 * radius_) * lines);
    for (std::int64_t i = -radius_; i < length_ + radius_; ++i) {
      const std::int64_t from = i >= 0 && i < length_ ? i : voxel_at(i, length_, Beyond::reflect);
      Real* to = copy.data() + (i + radius_) * lines;
      if (lines == 1) {
        *to = first[from * step];
      } else {
        std::copy_n(first + from * step, lines, to);
      }
    }
    // Where the bundle has no holes, it is one long row, which may be cut anywhere.
    const bool dense = step == lines;
    const std::int64_t piece = dense ? 1024 : lines;
    const std::int64_t total = length_ * lines;
    std::vector<const Real*> rows(weights_.size());
    for (std::int64_t done = 0; done < total; done += piece) {
      if (radius_ > 1024) check_interrupt();
      for (std::size_t tap = 0; tap < rows.size(); ++tap) rows[tap] = &copy[done + tap * lines];
      kernels_.weighted_sum(rows.data(), weights_.data(), static_cast<int>(rows.size()),
                            std::min(piece, total - done),
                            first + (dense ? done : done / lines * step));
    }
  }

 private:
  std::int64_t radius_, length_;
  std::vector<Real> weights_;
  const RowKernels<Real>& kernels_ = row_kernels<Real>();
};

template <class Real>
void smooth(const Volume& source, const Point& sigmas, int requested_threads, Smoothed& result) {
  const AxisOrder axes = memory_order(source);
  const Index shape{source.shape[axes[0]], source.shape[axes[1]], source.shape[axes[2]]};
  const Index steps{1, shape[0], shape[0] * shape[1]};
  const auto pedestal = static_cast<Real>(pedestal_of(source));
  result.pedestal = pedestal;
  result.memory = os::allocate(source.size() * sizeof(Real));
  result.volume = {result.memory.get(), data_type_of<Real>(),
                   source.shape,        {},
                   source.scale,        source.offset + source.scale * pedestal};
  for (int k = 0; k < 3; ++k) {
    result.volume.strides[axes[k]] = shape[k] > 1 ? steps[k] * std::int64_t{sizeof(Real)} : 0;
  }
  Real* const numbers = reinterpret_cast<Real*>(result.memory.get());
  const int threads = threads_for(requested_threads, source.size(), voxels_per_thread);
  const auto load = row_kernels<Real>().loader(source.type);
  parallel_for(shape[2], threads, [&](std::int64_t z, int) {
    for (std::int64_t y = 0; y < shape[1]; ++y) {
      const std::byte* row =
          source.data + (y * source.strides[axes[1]] + z * source.strides[axes[2]]);
      load(row, source.strides[axes[0]], shape[0], pedestal, 1,
           numbers + y * steps[1] + z * steps[2]);
    }
  });

  constexpr std::int64_t bundle = 256;
  std::vector<std::vector<Real>> copies(threads);
  for (int k = 0; k < 3; ++k) {
    if (sigmas[axes[k]] == 0) continue;
    const AxisSmoother<Real> smoother(sigmas[axes[k]], shape[k]);
    const std::int64_t step = steps[k];
    const std::int64_t across = (step + bundle - 1) / bundle;
    const std::int64_t bundles = across * (source.size() / (step * shape[k]));
    const std::int64_t run = k == 0 ? bundle : 1;
    parallel_for((bundles + run - 1) / run, threads, [&](std::int64_t task, int worker) {
      for (std::int64_t i = task * run; i < std::min(bundles, (task + 1) * run); ++i) {
        const std::int64_t skip = i % across * bundle;
        smoother.run(numbers + i / across * step * shape[k] + skip, step,
                     std::min(bundle, step - skip), copies[worker]);
      }
    });
  }
}

}  // namespace

Point antialias_sigmas(const Affine& map, const Index& source_shape) {
  Point sigmas{};
  for (int axis = 0; axis < 3; ++axis) {
    const double spacing = std::hypot(map[axis][0], map[axis][1], map[axis][2]);
    // By then the axis is flat, and a wider Gaussian would only take longer.
    const double sigma = std::min((spacing - 1) / 2, 2 * static_cast<double>(source_shape[axis]));
    if (source_shape[axis] > 1 && radius_of(sigma) > 0) sigmas[axis] = sigma;
  }
  return sigmas;
}

Smoothed::Smoothed(const Volume& source, const Point& sigmas, int threads) {
  if (fits_float(source.type)) {
    smooth<float>(source, sigmas, threads, *this);
  } else {
    smooth<double>(source, sigmas, threads, *this);
  }
}

}  // namespace mrivox::detail
