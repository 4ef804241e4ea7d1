#include "sampling/positions/given_points.hpp"

#include "runtime/cpu.hpp"

namespace mrivox::detail {
namespace {

template <class Real>
void read_points(const PointArray& points, const std::byte* first, std::int64_t step, int count,
                 Batch& batch) {
  const auto read = [&](std::int64_t stride, std::int64_t apart) {
    const std::byte* __restrict const from = first;
    double* __restrict const x = batch.axes[0];
    double* __restrict const y = batch.axes[1];
    double* __restrict const z = batch.axes[2];
    for (std::int64_t i = 0; i < count; ++i) {
      x[i] = load_unaligned<Real>(from + i * stride);
      y[i] = load_unaligned<Real>(from + i * stride + apart);
      z[i] = load_unaligned<Real>(from + i * stride + 2 * apart);
    }
  };
  constexpr std::int64_t size = sizeof(Real);
  // The compiler vectorises strides that it knows.
  if (step == size) return read(size, points.coordinate_stride);
  if (step == 3 * size && points.coordinate_stride == size) {
    return run_tuned([&] { read(3 * size, size); });
  }
  read(step, points.coordinate_stride);
}

}  // namespace

/// A guess, from a few points, at the grid that they are a bent copy of. It only sets the order of
/// the work.
std::optional<Affine> GivenPoints::rough_grid() const {
  const Index& shape = points_.shape;
  if (*std::min_element(shape.begin(), shape.end()) < 8) return std::nullopt;
  Affine grid;
  for (int axis = 0; axis < 3; ++axis) {
    const auto position = [&](std::int64_t along) {
      Index index{shape[0] / 2, shape[1] / 2, shape[2] / 2};
      index[axis] = along;
      return to_voxel_.value_or(Affine()) * points_.at(index);
    };
    const std::int64_t quarter = shape[axis] / 4;
    const Point first = position(quarter), next = position(quarter + 1),
                last = position(3 * quarter);
    for (int row = 0; row < 3; ++row) {
      grid[row][axis] = (last[row] - first[row]) / static_cast<double>(2 * quarter);
      if (!(std::abs(next[row] - first[row] - grid[row][axis]) < 2)) return std::nullopt;
    }
  }
  return grid;
}

VolumePositions GivenPoints::in_volume(std::int64_t /*volume*/) const {
  const auto locate = [this](const Block& block, const TakeRun& take) {
    Batch batch;
    for_each_run(block, [&](const Run& run) {
      (points_.single ? read_points<float>
                      : read_points<double>)(points_,
                                             points_.address(block.index(run.x, run.y, run.z)),
                                             points_.strides[block.axes[0]], run.count, batch);
      if (to_voxel_) {
        const Affine to_voxel = *to_voxel_;
        for (int i = 0; i < run.count; ++i) {
          set_point(batch, i, without_noise(to_voxel * point_in(batch, i)));
        }
      }
      take(run, batch, nullptr);
    });
  };
  return Located{locate, rough_grid()};
}

}  // namespace mrivox::detail
