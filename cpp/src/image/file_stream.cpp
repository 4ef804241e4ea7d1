// The batches of a series in a file, read in one pass whatever their order.
#include <algorithm>
#include <numeric>

#include "image/volume_stream.hpp"
#include "runtime/os.hpp"
#include "runtime/parallel.hpp"
#include "runtime/scratch_file.hpp"

namespace mrivox::detail {
namespace {

class FileStream final : public VolumeStream {
 public:
  FileStream(Deferred file, std::int64_t volume_bytes, StreamOptions options)
      : VolumeStream({volume_bytes, volume_bytes, options.batch_bytes}),
        file_(std::move(file)),
        progress_(std::move(options.progress)) {}

  void run(const Pass& pass, const TakeVolumes& take) const override {
    // Each step back in a compressed file could mean inflating it from its start.
    const bool forwards = !goes_back(pass);
    if (!forwards && !is_plain()) {
      ScratchFile scratch;
      if (put_in_order(pass, scratch)) {
        return hand_out(pass, take, [&](std::int64_t first, std::int64_t count, std::byte* data) {
          const std::int64_t size = sizes().volume_bytes;
          scratch.read((first - pass.first) * size, data, count * size);
        });
      }
    }
    const auto reader = open();
    if (forwards) announce(*reader, file_order(pass), pass.per_batch);
    hand_out(pass, take, [&](std::int64_t first, std::int64_t count, std::byte* data) {
      read(*reader, first, count, data, pass.threads);
    });
    reader->verify(false);
  }

  std::unique_ptr<VoxelReader> open() const override { return file_.source->open(); }
  std::uint64_t fingerprint() const override { return file_.source->fingerprint(); }

 private:
  std::int64_t offset_of(std::int64_t volume) const {
    return file_.source_offset(volume * sizes().volume_bytes);
  }

  bool goes_back(const Pass& pass) const {
    for (std::int64_t volume = pass.first + 1; volume < pass.end; ++volume) {
      if (offset_of(volume) <= offset_of(volume - 1)) return true;
    }
    return false;
  }

  /// If so, any order is as quick as another.
  bool is_plain() const {
    try {
      return file_.source->map() != nullptr;
    } catch (const std::filesystem::filesystem_error&) {
      return true;  // Only a plain file gets as far as being refused a mapping.
    }
  }

  std::vector<std::int64_t> file_order(const Pass& pass) const {
    std::vector<std::int64_t> order(pass.end - pass.first);
    std::iota(order.begin(), order.end(), pass.first);
    std::sort(order.begin(), order.end(),
              [&](std::int64_t a, std::int64_t b) { return offset_of(a) < offset_of(b); });
    return order;
  }

  /// So that a remote reader can fetch ahead, and a compressed one need not check as it goes.
  void announce(VoxelReader& reader, const std::vector<std::int64_t>& in_file_order,
                std::int64_t per_read) const {
    auto* const planning = if_kind<PlanningReader>(&reader);
    if (planning == nullptr) return;
    const std::int64_t size = sizes().volume_bytes;
    std::vector<ByteRange> ranges;
    for (const std::int64_t volume : in_file_order) {
      const auto begin = static_cast<std::uint64_t>(offset_of(volume));
      if (ranges.empty() || begin > ranges.back().end) ranges.push_back({begin, begin});
      ranges.back().end = begin + size;
    }
    planning->expect_one_pass(std::move(ranges), per_read * size);
  }

  void report(const Pass& pass, std::int64_t done) const {
    const std::int64_t total = pass.end - pass.first;
    if (progress_ && total > pass.per_batch) progress_(done, total);
  }

  /// Volumes that are adjacent in the file share one read.
  void read(VoxelReader& reader, std::int64_t first, std::int64_t count, std::byte* data,
            int threads) const {
    const std::int64_t size = sizes().volume_bytes;
    for (std::int64_t done = 0; done < count;) {
      const std::int64_t offset = offset_of(first + done);
      std::int64_t adjacent = 1;
      while (done + adjacent < count &&
             offset_of(first + done + adjacent) == offset + adjacent * size) {
        ++adjacent;
      }
      const Sink sink{data + done * size, {}, static_cast<std::size_t>(file_.item_bytes)};
      reader.read(offset, adjacent * size, sink, threads);
      done += adjacent;
    }
  }

  /// fill(first, count, data) gives the voxels of each batch.
  template <class Fill>
  void hand_out(const Pass& pass, const TakeVolumes& take, const Fill& fill) const {
    report(pass, 0);
    for (std::int64_t first = pass.first; first < pass.end; first += pass.per_batch) {
      check_interrupt();
      const std::int64_t count = std::min(pass.per_batch, pass.end - first);
      auto data = os::allocate(count * sizes().volume_bytes);
      fill(first, count, data.get());
      take(std::move(data), first, count);
      report(pass, first + count - pass.first);
    }
  }

  /// Reads the file forwards, once. False if `scratch` has no room.
  bool put_in_order(const Pass& pass, ScratchFile& scratch) const {
    const std::int64_t size = sizes().volume_bytes;
    const std::vector<std::int64_t> order = file_order(pass);
    const auto reader = open();
    announce(*reader, order, 1);
    const auto volume = os::allocate(size);
    report(pass, 0);
    for (std::size_t i = 0; i < order.size(); ++i) {
      check_interrupt();
      const bool repeats = i > 0 && offset_of(order[i]) == offset_of(order[i - 1]);
      if (!repeats) read(*reader, order[i], 1, volume.get(), pass.threads);
      if (!scratch.write((order[i] - pass.first) * size, volume.get(), size)) return false;
      report(pass, static_cast<std::int64_t>(i) + 1);
    }
    reader->verify(false);
    return true;
  }

  Deferred file_;
  std::function<void(std::int64_t, std::int64_t)> progress_;
};

}  // namespace

std::shared_ptr<const VolumeStream> stream_file(const Deferred& file, std::int64_t volume_bytes,
                                                StreamOptions options) {
  return std::make_shared<FileStream>(file, volume_bytes, std::move(options));
}

}  // namespace mrivox::detail
