#pragma once

#include <limits>
#include <vector>

#include "mrivox/image.hpp"

namespace mrivox::detail {

/// Of the stored values of a real image.
struct Statistics {
  /// Among the finite values; `least` exceeds `greatest` if there are none.
  double least = std::numeric_limits<double>::infinity();
  double greatest = -std::numeric_limits<double>::infinity();
  bool has_nan = false;
  bool has_negative_infinity = false, has_positive_infinity = false;
  /// Whether the finite image values, after scaling, are all whole numbers.
  bool whole_values = true;
  /// Whether float32 holds every image value exactly.
  bool single_precision = true;
};

Statistics statistics(const Image& image, int threads);
/// Of each part of a complex or colour image, or else of the whole.
std::vector<Statistics> channel_statistics(const Image& image, int threads);

/// A real view of one channel of a loaded image, which must outlive it. It has no metadata, but
/// keeps the scaling.
Image channel_view(const Image& image, int channel);

}  // namespace mrivox::detail
