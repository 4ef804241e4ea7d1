#include "sampling/positions/given_points.hpp"

namespace mrivox::detail {
namespace {

template <class Real>
void read_points(const PointArray& shared, const std::byte* first, std::int64_t step, int count,
                 Batch& batch) {
  const PointArray points = shared;  // So that writing the batch cannot change it.
  const auto read = [&](std::int64_t stride) {
    for (int i = 0; i < count; ++i) set_point(batch, i, points.read<Real>(first + i * stride));
  };
  constexpr std::int64_t size = sizeof(Real);
  // The compiler vectorises a stride that it knows.
  if (step == size) return read(size);
  read(step);
}

}  // namespace

VolumePositions GivenPoints::in_volume(std::int64_t /*volume*/) const {
  const auto locate = [this](const Block& block, const TakeRun& take) {
    Batch batch;
    for_each_run(block, [&](const Run& run) {
      const auto [x, y, z] = block.index(run.x, run.y, run.z);
      const Index& strides = points_.strides;
      (points_.single
           ? read_points<float>
           : read_points<double>)(points_,
                                  points_.data + (x * strides[0] + y * strides[1] + z * strides[2]),
                                  strides[block.axes[0]], run.count, batch);
      if (to_voxel_) {
        const Affine to_voxel = *to_voxel_;
        for (int i = 0; i < run.count; ++i) {
          set_point(batch, i, without_noise(to_voxel * point_in(batch, i)));
        }
      }
      take(run, batch, nullptr);
    });
  };
  return Located{locate, std::nullopt};
}

}  // namespace mrivox::detail
