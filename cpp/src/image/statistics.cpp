#include "image/statistics.hpp"

#include <algorithm>
#include <cmath>

#include "image/copy.hpp"
#include "runtime/parallel.hpp"

namespace mrivox {
namespace detail {
namespace {

void accumulate(Statistics& found, const std::vector<double>& stored, double scale, double offset) {
  Statistics local = found;
  for (const double value : stored) {
    if (!std::isfinite(value)) {
      (std::isnan(value) ? local.has_nan
       : value < 0       ? local.has_negative_infinity
                         : local.has_positive_infinity) = true;
      continue;
    }
    local.least = std::min(local.least, value);
    local.greatest = std::max(local.greatest, value);
    const double size = std::abs(offset + scale * value);
    // Adding 2^52 pushes any fraction out of a double.
    local.whole_values &= size >= 0x1p52 || size + 0x1p52 - 0x1p52 == size;
    local.single_precision &= static_cast<float>(size) == size;
  }
  found = local;
}

}  // namespace

Statistics statistics(const Image& image, int threads) {
  constexpr std::int64_t block = 1 << 16;
  const Conversion widen{image.dtype(), DataType::float64};
  image.load_data(threads);
  const int workers = threads_for(threads, image.size(), 4 * block);
  std::vector<Statistics> partial(workers);
  std::vector<std::vector<double>> blocks(workers);
  parallel_for((image.size() - 1) / block + 1, workers, [&](std::int64_t task, int worker) {
    const std::int64_t count = std::min(block, image.size() - task * block);
    blocks[worker].resize(count);
    copy_run(image, task * block, count, reinterpret_cast<std::byte*>(blocks[worker].data()), widen,
             1);
    accumulate(partial[worker], blocks[worker], image.scale(), image.offset());
  });
  Statistics all;
  for (const Statistics& part : partial) {
    all.least = std::min(all.least, part.least);
    all.greatest = std::max(all.greatest, part.greatest);
    all.has_nan |= part.has_nan;
    all.has_negative_infinity |= part.has_negative_infinity;
    all.has_positive_infinity |= part.has_positive_infinity;
    all.whole_values &= part.whole_values;
    all.single_precision &= part.single_precision;
  }
  return all;
}

}  // namespace detail

std::pair<double, double> Image::data_range(int threads) const {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  const detail::Statistics found = detail::statistics(*this, threads);
  const double least = found.has_negative_infinity ? -infinity : found.least;
  const double greatest = found.has_positive_infinity ? infinity : found.greatest;
  if (least > greatest) return {std::nan(""), std::nan("")};
  const double ends[] = {offset_ + scale_ * least, offset_ + scale_ * greatest};
  return {std::min(ends[0], ends[1]), std::max(ends[0], ends[1])};
}

}  // namespace mrivox
