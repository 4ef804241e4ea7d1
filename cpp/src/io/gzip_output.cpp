#include "io/gzip_output.hpp"

#include <algorithm>
#include <mutex>

#include "io/byte_order.hpp"
#include "io/codec.hpp"
#include "io/gzip_index.hpp"
#include "io/voxel_deflate.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

constexpr std::size_t chunk_bytes = packing::largest_chunk;
constexpr std::size_t stored_block_overhead = 5;
constexpr std::string_view zlib_opening = "\x78\x01";
// An empty last block, and the trailer.
constexpr std::size_t zlib_ending_size = 2 + 4, gzip_ending_size = 2 + 8;

// Uncompressed, so that its size is fixed and it can be written again.
std::string stored_block(std::string_view bytes) {
  const auto size = static_cast<std::uint16_t>(bytes.size());
  return concat('\0', number_bytes(size, ByteOrder::little),
                number_bytes(static_cast<std::uint16_t>(~size), ByteOrder::little), bytes);
}

std::size_t index_capacity(std::size_t header_size, std::optional<std::uint64_t> body_size) {
  // Validators look for the image's header within the first KiB of the file.
  std::size_t capacity = max_gzip_segments;
  while (gzip_header_size(capacity) + stored_block_overhead + header_size > 1024) --capacity;
  if (!body_size) return capacity;
  const std::uint64_t chunks = (*body_size + chunk_bytes - 1) / chunk_bytes;
  return chunks < 2 ? 0 : std::min<std::uint64_t>(chunks, capacity);
}

class GzipOutput final : public Output {
 public:
  GzipOutput(Target& target, std::string_view header, int level, const OutputOptions& options)
      : target_(target),
        level_(level),
        threads_(options.threads),
        is_zlib_(options.framing == Compression::zlib),
        plain_header_(options.plain_header),
        capacity_(index_capacity(plain_header_ ? 0 : header.size(), options.body_size)),
        header_is_final_(options.body_size.has_value()) {
    const std::size_t stored_header = plain_header_ ? header.size() : header_block(header).size();
    target.write(std::string(opening_size() + stored_header, '\0'));
  }

  void expect_voxels(int item_bytes, ByteOrder order) override {
    voxels_ = {static_cast<std::uint32_t>(item_bytes), order};
  }

  void write_extensions(std::string_view bytes) override {
    extensions_ = {static_cast<std::uint32_t>(bytes.size()), crc_of(bytes)};
    write(bytes);
  }

  void write(std::string_view bytes) override {
    std::vector<std::string_view> ready;
    if (!pending_.empty()) {
      const std::size_t taken = std::min(chunk_bytes - pending_.size(), bytes.size());
      pending_ += bytes.substr(0, taken);
      bytes.remove_prefix(taken);
      if (pending_.size() < chunk_bytes) return;
      ready.emplace_back(pending_);
    }
    for (; bytes.size() >= chunk_bytes; bytes.remove_prefix(chunk_bytes)) {
      ready.push_back(bytes.substr(0, chunk_bytes));
    }
    compress(ready);
    pending_ = bytes;
  }

  std::uint64_t end_body() override {
    if (!pending_.empty()) compress({pending_});
    pending_.clear();
    std::uint64_t size = opening_size() + (is_zlib_ ? zlib_ending_size : gzip_ending_size);
    for (const Chunk& chunk : chunks_) size += chunk.packed_size;
    return size;
  }

  void finish(std::string_view header) override {
    end_body();
    if (is_zlib_) {
      std::uint32_t sum = 1;
      for (const Chunk& chunk : chunks_) sum = combine_adler(sum, chunk.checksum, chunk.size);
      target_.write(concat('\3', '\0', number_bytes(sum, ByteOrder::big)));
      return target_.rewrite_start(concat(header, zlib_opening));
    }
    const std::string block = plain_header_ ? "" : header_block(header);
    const GzipIndex index = make_index(plain_header_ ? "" : header, block.size());
    target_.write(encode_gzip_ending(index));
    target_.rewrite_start(
        concat(plain_header_ ? header : "", encode_gzip_header(index, capacity_), block));
  }

 private:
  struct Chunk {
    std::uint32_t size = 0, packed_size = 0, checksum = 0;
  };

  std::size_t opening_size() const {
    return is_zlib_ ? zlib_opening.size() : gzip_header_size(capacity_);
  }

  std::string header_block(std::string_view header) const {
    std::string stored = stored_block(header);
    if (!header_is_final_ || level_ == 0) return stored;
    std::string packed = packing::Encoder().pack(reinterpret_cast<const std::byte*>(header.data()),
                                                 header.size(), {}, codec_, packing::Search::runs);
    return std::move(packed.size() < stored.size() ? packed : stored);
  }

  // In order, whoever made the estimates, so that the bytes do not depend on the threads.
  std::vector<packing::Search> choose(const std::string_view* ready, std::size_t count,
                                      int workers) {
    std::vector<packing::Estimate> estimates(count);
    parallel_for(level_ == 0 ? 0 : count, workers, [&](std::int64_t task, int worker) {
      estimates[task] = encoders_[worker].estimate(
          reinterpret_cast<const std::byte*>(ready[task].data()), ready[task].size(), voxels_);
    });
    std::vector<packing::Search> searches(count);
    for (std::size_t i = 0; i < count; ++i) searches[i] = budget_.choose(estimates[i]);
    return searches;
  }

  std::string pack(const std::byte* data, std::size_t size, packing::Search search,
                   packing::Encoder& encoder) const {
    if (level_ == 0) return zlib_codec().deflate(data, size, 0);
    std::string quick = encoder.pack(data, size, voxels_, codec_, search);
    if (level_ == 1) return quick;
    // The quick way can beat zlib on noisy voxels, and a higher level must not give a larger file.
    std::string slow = zlib_codec().deflate(data, size, level_);
    return std::move(quick.size() < slow.size() ? quick : slow);
  }

  void compress(const std::vector<std::string_view>& ready) {
    const int workers = threads_for(threads_, ready.size(), 1);
    encoders_.resize(std::max<std::size_t>(encoders_.size(), workers));
    // Bounds what waits in memory should one thread stall.
    const std::size_t batch = std::size_t{32} * workers;
    for (std::size_t first = 0; first < ready.size(); first += batch) {
      compress_batch(&ready[first], std::min(batch, ready.size() - first), workers);
    }
  }

  void compress_batch(const std::string_view* ready, std::size_t count, int workers) {
    const std::vector<packing::Search> searches = choose(ready, count, workers);
    const std::size_t first = chunks_.size();
    chunks_.resize(first + count);
    std::vector<std::string> finished(count);
    std::size_t next_to_write = 0;
    bool writing = false;
    std::mutex mutex;
    parallel_for(count, workers, [&](std::int64_t task, int worker) {
      const auto* data = reinterpret_cast<const std::byte*>(ready[task].data());
      const std::size_t size = ready[task].size();
      std::string packed = pack(data, size, searches[task], encoders_[worker]);
      chunks_[first + task] = {static_cast<std::uint32_t>(size),
                               static_cast<std::uint32_t>(packed.size()),
                               is_zlib_ ? adler(1, data, size) : codec_.crc(0, data, size)};
      // Whoever finds the next chunk ready writes it, while the others go on compressing.
      std::unique_lock lock(mutex);
      finished[task] = std::move(packed);
      if (writing) return;
      writing = true;
      while (next_to_write < count && !finished[next_to_write].empty()) {
        const std::string next = std::move(finished[next_to_write++]);
        lock.unlock();
        target_.write(next);
        lock.lock();
      }
      writing = false;
    });
  }

  GzipIndex make_index(std::string_view header, std::size_t packed_header) const {
    const std::size_t segments = std::max<std::size_t>(capacity_, 1);
    const std::size_t per_segment =
        std::max<std::size_t>((chunks_.size() + segments - 1) / segments, 1);
    GzipIndex index;
    index.total = index.lead = static_cast<std::uint32_t>(header.size());
    index.header = {index.lead + extensions_.size,
                    combine_crc(crc_of(header), extensions_.crc, extensions_.size)};
    index.stride = per_segment * chunk_bytes;
    index.segments.push_back({packed_header, crc_of(header)});
    for (std::size_t i = 0; i < chunks_.size(); ++i) {
      if (i > 0 && i % per_segment == 0) index.segments.emplace_back();
      GzipIndex::Segment& segment = index.segments.back();
      segment.packed_size += chunks_[i].packed_size;
      segment.crc = combine_crc(segment.crc, chunks_[i].checksum, chunks_[i].size);
      index.total += chunks_[i].size;
    }
    return index;
  }

  Target& target_;
  const Codec& codec_ = fast_codec();
  int level_;
  int threads_;
  bool is_zlib_;
  bool plain_header_;
  std::size_t capacity_;
  bool header_is_final_;
  packing::Voxels voxels_;
  std::vector<packing::Encoder> encoders_;  // One for each worker.
  packing::Budget budget_;
  GzipIndex::Header extensions_;
  std::string pending_;
  std::vector<Chunk> chunks_;
};

}  // namespace

std::unique_ptr<Output> open_gzip_output(Target& target, std::string_view header, int level,
                                         const OutputOptions& options) {
  return std::make_unique<GzipOutput>(target, header, level, options);
}

}  // namespace mrivox::detail
