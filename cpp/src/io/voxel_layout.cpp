#include "io/voxel_layout.hpp"

#include "image/access.hpp"
#include "image/storage.hpp"
#include "io/byte_order.hpp"
#include "io/input.hpp"
#include "io/seek_points.hpp"
#include "runtime/limits.hpp"

namespace mrivox::detail {
namespace {

struct Placement {
  std::uint64_t offset, size;
  DataType dtype;
  ByteOrder order;
};

class LayoutReader final : public PlanningReader {
 public:
  LayoutReader(const Window& window, const Placement& placement, std::shared_ptr<SeekPoints> points)
      : source_(window.source),
        placement_(placement),
        input_(Input::open(window, Input::Use::bulk, std::move(points))) {}

  void expect(std::vector<ByteRange> ranges) override {
    if (!source_->is_remote() || ranges.empty()) return;
    expected_ = {ranges.front().begin, ranges.back().end};
    for (ByteRange& range : ranges) {
      range = {placement_.offset + range.begin, placement_.offset + range.end};
    }
    input_->expect(std::move(ranges));
  }

  void expect_one_pass(std::vector<ByteRange> ranges, std::uint64_t size) override {
    if (ranges.front().size() == placement_.size) input_->expect_whole(size);
    expect(std::move(ranges));
  }

  void read(std::uint64_t offset, std::uint64_t size, const Sink& sink, int threads) override {
    if (source_->is_remote() && (offset < expected_.begin || offset + size > expected_.end)) {
      expect({{offset, offset + size}});
    }
    try {
      input_->read(placement_.offset + offset, size,
                   in_native_order(sink, placement_.dtype, placement_.order), threads);
    } catch (const FormatError&) {
      source_->require_unchanged();
      throw;
    }
    reached_end_ |= offset + size == placement_.size;
  }

  void verify(bool more_to_come) override {
    source_->require_unchanged();
    if (more_to_come) return;
    if (reached_end_) {
      input_->verify_to_end();
    } else {
      input_->remember_place();
    }
  }

 private:
  std::shared_ptr<const ByteSource> source_;
  Placement placement_;
  std::unique_ptr<Input> input_;
  ByteRange expected_;
  bool reached_end_ = false;
};

class LayoutSource final : public VoxelSource {
 public:
  LayoutSource(const VoxelLayout& layout, const Placement& placement,
               std::shared_ptr<SeekPoints> points)
      : data_(layout.window.source),
        window_(layout.window),
        placement_(placement),
        points_(std::move(points)) {
    window_.source.reset();
    if (layout.header) header_.emplace(layout.header);
  }

  std::unique_ptr<VoxelReader> open() const override {
    return std::make_unique<LayoutReader>(reopen(), placement_, points_);
  }

  std::shared_ptr<std::byte> map() const override {
    const std::uint64_t first = window_.begin + placement_.offset;
    if (window_.is_compressed() || swap_width(placement_.dtype, placement_.order) > 1 ||
        first % item_size(channel_type(placement_.dtype)) != 0) {
      return nullptr;
    }
    auto mapping = reopen().source->map(first + placement_.size);
    if (!mapping) return nullptr;
    return {mapping, mapping.get() + first};
  }

  std::uint64_t fingerprint() const override {
    return data_.fingerprint() ^ (header_ ? header_->fingerprint() : 0);
  }

 private:
  Window reopen() const {
    Window window = window_;
    window.source = data_.reopen();
    // Second, because a save takes the header away first and puts it back last.
    if (header_) header_->reopen();
    return window;
  }

  Bookmark data_;
  std::optional<Bookmark> header_;
  Window window_;  // Without its source, which would keep a file open.
  Placement placement_;
  std::shared_ptr<SeekPoints> points_;  // Null unless the window is compressed.
};

// Reads mostly begin with a volume, or else with a slice, so that is where the points lie.
std::shared_ptr<SeekPoints> seek_points_for(const Image& image, const Placement& placement) {
  const auto [nx, ny, nz] = image.grid().shape;
  const std::uint64_t slice = nx * ny * item_size(image.dtype()), volume = slice * nz;
  const bool by_volume =
      volume < placement.size && volume <= 8 * SeekPoints::least_step(placement.size);
  return std::make_shared<SeekPoints>(placement.offset, placement.size,
                                      std::max<std::uint64_t>(by_volume ? volume : slice, 1));
}

}  // namespace

Image declared_image(std::string_view file_name, const Shape& shape, DataType dtype) {
  std::uint64_t bytes = 0;
  try {
    bytes = checked_bytes(shape, dtype);
  } catch (const std::invalid_argument& error) {
    fail(file_name, "the dimensions are impossible: ", error.what());
  }
  check_size_limit(file_name, "the shape " + shape_text(shape), bytes);
  return Image::header_only(shape, dtype);
}

void defer_voxels(Image& image, std::shared_ptr<const VoxelSource> source) {
  const int item_bytes = item_size(image.dtype());
  Access::set_storage(image, std::make_shared<Storage>(Deferred{
                                 std::move(source), item_bytes, {0}, image.size() * item_bytes}));
}

void defer_voxels(Image& image, const VoxelLayout& layout) {
  const std::uint64_t size = image.size() * item_size(image.dtype());
  const Window& window = layout.window;
  const std::uint64_t bound = largest_content(window);
  if (layout.offset > bound || size > bound - layout.offset) {
    fail(window.name(), "the file is truncated: the dimensions ", shape_text(image.shape()), " of ",
         name(image.dtype()), " need ", size, " bytes from offset ", layout.offset, ", which its ",
         window.size(), window.is_compressed() ? " compressed" : "", " bytes cannot hold");
  }
  const Placement placement{layout.offset, size, image.dtype(), layout.order};
  auto points = window.is_compressed() ? seek_points_for(image, placement) : nullptr;
  defer_voxels(image, std::make_shared<LayoutSource>(layout, placement, std::move(points)));
}

Sink in_native_order(const Sink& sink, DataType dtype, ByteOrder order) {
  const int width = swap_width(dtype, order);
  if (width == 1) return sink;
  const auto swap_then_pass = [&sink, width](std::uint64_t at, std::byte* piece, std::size_t size) {
    swap_bytes(piece, size, width);
    if (sink.on_piece) sink.on_piece(at, piece, size);
  };
  return {sink.buffer, swap_then_pass, sink.unit};
}

}  // namespace mrivox::detail
