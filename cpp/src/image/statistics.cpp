#include "image/statistics.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "image/copy.hpp"
#include "image/numeric.hpp"
#include "image/streaming.hpp"
#include "runtime/parallel.hpp"

namespace mrivox {
namespace detail {
namespace {

template <class T>
void widen_range(Statistics& found, const T* stored, std::int64_t count) {
  // Separate lanes, because the compiler may not reorder one floating-point reduction.
  constexpr int lanes = 64 / sizeof(T);
  constexpr T top = std::numeric_limits<T>::max(), bottom = std::numeric_limits<T>::lowest();
  std::array<T, lanes> least{}, greatest{}, unbounded{};
  least.fill(top);
  greatest.fill(bottom);
  const auto see = [&](int lane, T value) {
    least[lane] = value < least[lane] ? value : least[lane];
    greatest[lane] = value > greatest[lane] ? value : greatest[lane];
    unbounded[lane] += value * 0;  // NaN once the value is not finite.
  };
  std::int64_t at = 0;
  for (; at + lanes <= count; at += lanes) {
    for (int lane = 0; lane < lanes; ++lane) see(lane, stored[at + lane]);
  }
  for (; at < count; ++at) see(0, stored[at]);

  if (std::all_of(unbounded.begin(), unbounded.end(), [](T sum) { return sum == 0; })) {
    found.least = std::min<double>(found.least, *std::min_element(least.begin(), least.end()));
    found.greatest =
        std::max<double>(found.greatest, *std::max_element(greatest.begin(), greatest.end()));
    return;
  }
  for (at = 0; at < count; ++at) {
    const auto value = static_cast<double>(stored[at]);
    if (std::isfinite(value)) {
      found.least = std::min(found.least, value);
      found.greatest = std::max(found.greatest, value);
    } else {
      (std::isnan(value) ? found.has_nan
       : value < 0       ? found.has_negative_infinity
                         : found.has_positive_infinity) = true;
    }
  }
}

template <class T>
void judge_precision(Statistics& found, const T* stored, std::int64_t count, const Image& image) {
  // Each is looked at only while the type leaves it open, and no voxel has settled it.
  const bool scaled = image.is_scaled();
  const bool may_be_fractional = scaled || std::is_floating_point_v<T>;
  const bool may_be_double = scaled || (sizeof(T) > 2 && !std::is_same_v<T, float>);
  if (!(may_be_fractional && found.whole_values) && !(may_be_double && found.single_precision))
    return;
  const double scale = image.scale(), offset = image.offset();
  bool whole = true, single = true;
  for (std::int64_t at = 0; at < count; ++at) {
    const double size = std::abs(offset + scale * static_cast<double>(stored[at]));
    if (!std::isfinite(size)) continue;
    // Adding 2^52 pushes any fraction out of a double.
    whole &= size >= 0x1p52 || size + 0x1p52 - 0x1p52 == size;
    single &= static_cast<float>(size) == size;
  }
  found.whole_values &= whole;
  found.single_precision &= single;
}

void add_statistics(Statistics& all, const Image& image, int threads) {
  constexpr std::int64_t block = 1 << 16;
  const int workers = threads_for(threads, image.size(), 16 * block);
  std::vector<Statistics> partial(workers);
  with_real_type(image.dtype(), [&](auto zero) {
    std::vector<std::vector<decltype(zero)>> blocks(workers);
    parallel_for((image.size() - 1) / block + 1, workers, [&](std::int64_t task, int worker) {
      const std::int64_t count = std::min(block, image.size() - task * block);
      auto& stored = blocks[worker];
      stored.resize(count);
      copy_run(image, task * block, count, reinterpret_cast<std::byte*>(stored.data()),
               Conversion::none(image.dtype()), 1);
      widen_range(partial[worker], stored.data(), count);
      judge_precision(partial[worker], stored.data(), count, image);
    });
  });
  for (const Statistics& part : partial) {
    all.least = std::min(all.least, part.least);
    all.greatest = std::max(all.greatest, part.greatest);
    all.has_nan |= part.has_nan;
    all.has_negative_infinity |= part.has_negative_infinity;
    all.has_positive_infinity |= part.has_positive_infinity;
    all.whole_values &= part.whole_values;
    all.single_precision &= part.single_precision;
  }
}

}  // namespace

Image channel_view(const Image& image, int channel) {
  const DataType real = channel_type(image.dtype());
  Image view = Image::wrap(image.data() + channel * item_size(real), image.shape(), real, {},
                           image.strides());
  view.set_scaling(image.scale(), channel == 0 ? image.offset() : 0);
  return view;
}

std::vector<Statistics> channel_statistics(const Image& image, int threads) {
  const int channels = channel_count(image.dtype());
  std::vector<Statistics> found(channels);
  for_each_batch(image, threads, [&](const Image& batch, std::int64_t) {
    for (int channel = 0; channel < channels; ++channel) {
      add_statistics(found[channel], channel_view(batch, channel), threads);
    }
  });
  return found;
}

Statistics statistics(const Image& image, int threads) {
  with_real_type(image.dtype(), [](auto) {});  // Refuses any other, before it is read.
  return channel_statistics(image, threads).front();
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
