// The memory for a result: new, or the caller's.
#pragma once

#include <functional>
#include <vector>

#include "mrivox/image.hpp"

namespace mrivox::detail {

/// The type that the caller asks for, by either means. Throws if the two disagree.
std::optional<DataType> requested_type(std::optional<DataType> dtype,
                                       const std::optional<Image>& out);

/// An image with no metadata, whose voxels `write` has filled: those of `out`, if it is given.
/// Where `out` shares memory with one of the `inputs`, which may be null, or `needs_contiguous` and
/// it is not, they pass through a copy.
Image written_result(const std::optional<Image>& out, const Shape& shape, DataType type,
                     const std::vector<const Image*>& inputs, bool needs_contiguous, int threads,
                     const std::function<void(const Image&)>& write);

}  // namespace mrivox::detail
