// Series that pass through memory a few volumes at a time.
//
// A streamed image is an unloaded one whose voxels come in batches: from a file, or computed from
// the batches of another streamed image. Whatever goes through for_each_batch() holds only a few of
// them. Anything else loads the image, as it would any other.
#pragma once

#include <functional>

#include "mrivox/image.hpp"

namespace mrivox::detail {

struct StreamOptions {
  /// Of the largest form that a batch takes on its way. A batch has at least one volume.
  std::int64_t batch_bytes = 0;
  /// Told how many volumes of the file have been read, from 0 in each pass over it.
  std::function<void(std::int64_t done, std::int64_t total)> progress;
};

/// The same image, streamed if it is a series that lies unloaded in its file a volume at a time.
Image streamed(const Image& image, StreamOptions options);

/// Whether streamed() or computed_series() made the voxels, be they loaded since or not.
bool is_streamed(const Image& image);

/// Whether `input` is streamed, and it and a result of this shape and type are too long to hold.
bool is_worth_streaming(const Image& input, const Shape& result_shape, DataType result_type);

/// `batch` is loaded, and holds the volumes from `first` on.
using TakeBatch = std::function<void(const Image& batch, std::int64_t first)>;

/// Hands over all the volumes, in order. An image that is short, or not streamed, is loaded and is
/// the only batch. Otherwise the batches have four axes, and `take` may run on another thread while
/// the next is made. They can be trusted only once this has returned, since a checksum may lie at
/// the end of the file.
void for_each_batch(const Image& image, int threads, const TakeBatch& take);

/// Fills `result`, which is contiguous, from the volumes of the input that start at `first`.
using ComputeBatch =
    std::function<void(const Image& batch, std::int64_t first, const Image& result, int threads)>;

/// A streamed image with no metadata. Each of its volumes comes from equally many adjacent ones of
/// `input`, which is streamed. `compute` must own all that it uses.
Image computed_series(const Image& input, const Shape& shape, DataType dtype, ComputeBatch compute);

}  // namespace mrivox::detail
