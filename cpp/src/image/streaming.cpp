#include "image/streaming.hpp"

#include <algorithm>
#include <chrono>
#include <cstring>
#include <future>
#include <system_error>

#include "image/access.hpp"
#include "image/volume_stream.hpp"
#include "runtime/os.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

// A series of no more batches than this is quicker whole, and takes little more memory.
constexpr std::int64_t batches_in_short_series = 8;
// Ctrl-C has to wait for a stage that runs on a thread of its own, and each stage holds a volume.
constexpr std::int64_t largest_overlapped_volume = 64 << 20;

/// Runs one task at a time, beside its caller if `overlaps`. Its destructor waits for the task.
class Stage {
 public:
  explicit Stage(bool overlaps) : overlaps_(overlaps) {}

  void start(const std::function<void()>& task) {
    finish();
    if (!overlaps_) return task();
    try {
      running_ = std::async(std::launch::async, [task] {
        postpone_interrupt_check();
        task();
      });
    } catch (const std::system_error&) {
      task();  // Out of threads.
    }
  }

  /// Throws what the task threw.
  void finish() {
    if (!running_.valid()) return;
    while (running_.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) {
      check_interrupt();
    }
    running_.get();
  }

 private:
  bool overlaps_;
  std::future<void> running_;
};

std::int64_t bytes_of(const Image& image) { return image.size() * item_size(image.dtype()); }

/// Whether the view shows each volume of its storage once, and in order. Each may be reoriented.
bool follows_storage(const Image& image) {
  if (bytes_of(image) != Access::storage(image)->deferred().size()) return false;
  std::int64_t step = bytes_of(image) / image.volume_count();
  for (int axis = 3; axis < image.ndim(); ++axis) {
    if (image.shape()[axis] > 1 && image.strides()[axis] != step) return false;
    step *= image.shape()[axis];
  }
  return true;
}

/// Null unless the image is streamed.
const VolumeStream* stream_of(const Image& image) {
  if (!image.has_data() || image.volume_count() == 1) return nullptr;
  const auto* stream = if_kind<const VolumeStream>(Access::storage(image)->deferred().source.get());
  if (stream == nullptr || !follows_storage(image)) return nullptr;
  // A format may have moved another axis among the first three.
  return bytes_of(image) / image.volume_count() == stream->sizes().volume_bytes ? stream : nullptr;
}

bool is_short(std::int64_t volumes, std::int64_t bytes, const VolumeStream& stream) {
  return volumes <= batches_in_short_series ||
         bytes <= batches_in_short_series * stream.sizes().batch_bytes;
}

Pass pass_over(const VolumeStream& stream, std::int64_t first, std::int64_t end, int threads) {
  const VolumeStream::Sizes& sizes = stream.sizes();
  const std::int64_t per_batch = std::max<std::int64_t>(sizes.batch_bytes / sizes.widest_bytes, 1);
  // Every stage uses all the threads. Side by side, they keep to the limit only if the system
  // enforces it.
  const int allowed = threads_for(threads, INT64_MAX, 1);
  const bool overlaps = allowed > 1 && allowed >= os::usable_cpus() && end - first > per_batch &&
                        sizes.widest_bytes <= largest_overlapped_volume;
  return {first, end, per_batch, threads, overlaps};
}

/// `count` volumes at `data`, seen as `series` sees its own.
Image batch_of(const Image& series, std::shared_ptr<std::byte> data, std::int64_t count) {
  Shape shape(series.shape().begin(), series.shape().begin() + 3);
  Strides strides(series.strides().begin(), series.strides().begin() + 3);
  shape.push_back(count);
  strides.push_back(bytes_of(series) / series.volume_count());
  Image batch = series;
  Access::set_storage(batch, std::make_shared<Storage>(std::move(data), false));
  Access::set_layout(batch, Access::start(series), std::move(shape), std::move(strides));
  return batch;
}

void walk_batches(const Image& series, const Pass& pass, const TakeBatch& take) {
  const VolumeStream& stream = *stream_of(series);
  Stage stage(pass.overlaps);
  const auto hand_on = [&](std::shared_ptr<std::byte> data, std::int64_t first,
                           std::int64_t count) {
    stage.start(
        [&take, first, batch = batch_of(series, std::move(data), count)] { take(batch, first); });
  };
  if (series.loaded()) {
    const std::shared_ptr<Storage>& storage = Access::storage(series);
    for (std::int64_t first = pass.first; first < pass.end; first += pass.per_batch) {
      check_interrupt();
      hand_on({storage, storage->data() + first * stream.sizes().volume_bytes}, first,
              std::min(pass.per_batch, pass.end - first));
    }
  } else {
    stream.run(pass, hand_on);
  }
  stage.finish();
}

/// For whatever loads a computed series after all. Each read computes the volumes that it touches.
class ComputedReader final : public VoxelReader {
 public:
  explicit ComputedReader(const VolumeStream& stream) : stream_(stream) {}

  void read(std::uint64_t offset, std::uint64_t size, const Sink& sink, int threads) override {
    const std::int64_t volume_bytes = stream_.sizes().volume_bytes;
    const auto begin = static_cast<std::int64_t>(offset);
    const auto end = static_cast<std::int64_t>(offset + size);
    const auto deliver = [&](const std::shared_ptr<std::byte>& data, std::int64_t first,
                             std::int64_t count) {
      const std::int64_t from = std::max(begin, first * volume_bytes);
      const std::int64_t length = std::min(end, (first + count) * volume_bytes) - from;
      std::byte* piece = data.get() + (from - first * volume_bytes);
      if (sink.buffer != nullptr) {
        piece = static_cast<std::byte*>(std::memcpy(sink.buffer + (from - begin), piece, length));
      }
      if (sink.on_piece) sink.on_piece(from - begin, piece, length);
    };
    stream_.run(pass_over(stream_, begin / volume_bytes, (end - 1) / volume_bytes + 1, threads),
                deliver);
  }

  void verify(bool /*more_to_come*/) override {}

 private:
  const VolumeStream& stream_;
};

class ComputedStream final : public VolumeStream {
 public:
  /// `group` volumes of the input make one of `header`.
  ComputedStream(const Sizes& sizes, Image input, std::int64_t group, Image header,
                 ComputeBatch compute)
      : VolumeStream(sizes),
        input_(std::move(input)),
        group_(group),
        header_(std::move(header)),
        compute_(std::move(compute)) {}

  void run(const Pass& pass, const TakeVolumes& take) const override {
    const Pass of_input{pass.first * group_, pass.end * group_, pass.per_batch * group_,
                        pass.threads, pass.overlaps};
    walk_batches(input_, of_input, [&](const Image& batch, std::int64_t first) {
      const std::int64_t count = batch.volume_count() / group_;
      const auto [nx, ny, nz] = header_.grid().shape;
      const Image result = uninitialized_image({nx, ny, nz, count}, header_.dtype());
      compute_(batch, first, result, pass.threads);
      take({Access::storage(result), result.mutable_data()}, first / group_, count);
    });
  }

  std::unique_ptr<VoxelReader> open() const override {
    return std::make_unique<ComputedReader>(*this);
  }
  std::uint64_t fingerprint() const override {
    throw std::invalid_argument("the voxels of a computed series are not those of a file");
  }

 private:
  Image input_;
  std::int64_t group_;
  Image header_;
  ComputeBatch compute_;
};

}  // namespace

Image streamed(const Image& image, StreamOptions options) {
  if (!is_deferred(image) || image.volume_count() == 1 || is_streamed(image) ||
      !follows_storage(image)) {
    return image;
  }
  Deferred deferred = Access::storage(image)->deferred();
  deferred.source =
      stream_file(deferred, bytes_of(image) / image.volume_count(), std::move(options));
  Image result = image;
  Access::set_storage(result, std::make_shared<Storage>(std::move(deferred)));
  return result;
}

bool is_streamed(const Image& image) { return stream_of(image) != nullptr; }

bool is_worth_streaming(const Image& input, const Shape& result_shape, DataType result_type) {
  const VolumeStream* stream = stream_of(input);
  if (stream == nullptr) return false;
  const Image result = Image::header_only(result_shape, result_type);
  return !is_short(result.volume_count(), bytes_of(input) + bytes_of(result), *stream);
}

void for_each_batch(const Image& image, int threads, const TakeBatch& take) {
  const VolumeStream* stream = stream_of(image);
  if (stream == nullptr || image.loaded() ||
      is_short(image.volume_count(), bytes_of(image), *stream)) {
    image.load_data(threads);
    return take(image, 0);
  }
  walk_batches(image, pass_over(*stream, 0, image.volume_count(), threads), take);
}

Image computed_series(const Image& input, const Shape& shape, DataType dtype,
                      ComputeBatch compute) {
  Image result = Image::header_only(shape, dtype);
  const std::int64_t group = input.volume_count() / result.volume_count();
  const std::int64_t volume_bytes = bytes_of(result) / result.volume_count();
  const VolumeStream::Sizes& of_input = stream_of(input)->sizes();
  const VolumeStream::Sizes sizes{
      volume_bytes, std::max(volume_bytes, group * of_input.widest_bytes), of_input.batch_bytes};
  auto stream = std::make_shared<ComputedStream>(sizes, input, group, result, std::move(compute));
  Access::set_storage(result, std::make_shared<Storage>(Deferred{
                                  std::move(stream), item_size(dtype), {0}, bytes_of(result)}));
  return result;
}

}  // namespace mrivox::detail
