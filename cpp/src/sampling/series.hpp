// Where the three parts of sampling meet:
//   positions/    where each voxel of the output looks
//   kernel/       what value lies there
//   destination/  where the result goes
// None of the three includes another. warp/ makes positions out of fields, which it reads with the
// other two.
#pragma once

#include "sampling/destination/destination.hpp"
#include "sampling/positions/positions.hpp"
#include "sampling/source.hpp"

namespace mrivox::detail {

/// Samples every channel of every volume. The destination has the source's result_shape().
void sample_series(const Source& source, const Request& request, const ResultEncoding& encoding,
                   const Positions& positions, const Destination& destination, int threads);

/// The same for a streamed source, as a streamed image of `shape`. The request has no weights.
Image streamed_samples(const Source& source, const Request& request, const ResultEncoding& encoding,
                       std::shared_ptr<const Positions> positions, const Shape& shape, int threads);

/// Writes 1 where a position lies in [-0.5, n - 0.5) on every axis of `source_shape`, else 0.
/// `inside` is uint8, and has a volume for each of `positions` from `first` on. They are Located.
void mark_inside(const Positions& positions, const Index& source_shape, const Image& inside,
                 int threads, std::int64_t first = 0);

}  // namespace mrivox::detail
