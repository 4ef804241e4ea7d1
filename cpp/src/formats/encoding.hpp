// Fitting an image's values into the type that a file will store.
#pragma once

#include "image/copy.hpp"

namespace mrivox::detail {

/// How precisely a format records a slope and an intercept.
enum class Scaling { none, single, full };

struct Encoding {
  Conversion conversion;  ///< From the image's stored values to the file's.
  double scale = 1, offset = 0;
};

/// Exact wherever the values fit; otherwise spread over the type's range.
/// Throws std::invalid_argument for values that cannot be stored at all, such as NaN as an integer.
Encoding encode_as(const Image& image, DataType dtype, Scaling scaling, int threads);

/// The stored values as they are, except that 64-bit integers, which major tools cannot read,
/// become int32 if they fit.
Encoding encode_unchanged(const Image& image, int threads);

/// For a format with few types: the image's own if it is among `dtypes`, else the first integer
/// type that holds an integer image, else the last, with a note if that rounds.
Encoding encode_best(const Image& image, const std::vector<DataType>& dtypes, Scaling scaling,
                     int threads, Notes& notes);

}  // namespace mrivox::detail
