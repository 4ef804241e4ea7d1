#pragma once

#include <limits>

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

}  // namespace mrivox::detail
