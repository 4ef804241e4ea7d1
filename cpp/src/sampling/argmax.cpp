#include "sampling/argmax.hpp"

#include <limits>

#include "image/numeric.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {

Argmax::Argmax(DataType score_type, DataType result_type, double fill, bool half_scores)
    // Labels are held in the same type as the scores, so that one vector comparison chooses both.
    : working_type_(half_scores ||
                            (fits_float(score_type) && holds_exactly(DataType::float32, fill))
                        ? DataType::float32
                        : DataType::float64),
      result_type_(result_type),
      fill_(fill),
      half_scores_(half_scores) {}

void Argmax::add_class(const Interpolant& scores, VolumePositions positions,
                       const AxisOrder& output_axes) {
  classes_.emplace_back(scores, std::move(positions), working_type_, output_axes);
}

Tiling Argmax::tiling() const {
  // The scores, the best so far and their labels should all stay in the cache.
  constexpr Index most{batch_size, 16, 8};
  Tiling tiling = classes_.front().tiling();
  for (int k = 0; k < 3; ++k) tiling.lengths[k] = std::min(tiling.lengths[k], most[k]);
  tiling.blocks_per_task = 1;
  return tiling;
}

void Argmax::fill(const Block& block, const BlockBuffer& buffer) const {
  working_type_ == DataType::float32 ? fill_as<float>(block, buffer)
                                     : fill_as<double>(block, buffer);
}

template <class Real>
void Argmax::fill_as(const Block& block, const BlockBuffer& buffer) const {
  const std::int64_t row = block.shape[0];
  const std::int64_t count = row * block.shape[1] * block.shape[2];
  std::vector<Real> memory(3 * count, -std::numeric_limits<Real>::infinity());
  Real* const scores = memory.data();
  Real* const best = scores + count;
  Real* const labels = best + count;
  std::fill_n(labels, count, static_cast<Real>(fill_));
  constexpr std::int64_t bytes = sizeof(Real);
  const Index strides{bytes, row * bytes, row * block.shape[1] * bytes};
  for (std::size_t index = 0; index < classes_.size(); ++index) {
    check_interrupt();
    classes_[index].fill(block, {reinterpret_cast<std::byte*>(scores), strides});
    if constexpr (std::is_same_v<Real, float>) {
      if (half_scores_) active_kernels().others.round_to_half(scores, count);
    }
    row_kernels<Real>().keep_best(scores, count, static_cast<Real>(index), best, labels);
  }
  const Conversion conversion{working_type_, result_type_};
  const ConvertRun convert = converter(conversion);
  const BlockBuffer winners{reinterpret_cast<std::byte*>(labels), strides};
  for (int z = 0; z < block.shape[2]; ++z) {
    for (int y = 0; y < block.shape[1]; ++y) {
      convert(conversion, winners.row(y, z), buffer.row(y, z), row);
    }
  }
}

}  // namespace mrivox::detail
