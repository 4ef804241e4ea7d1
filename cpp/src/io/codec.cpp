#include "io/codec.hpp"

#define ZLIB_CONST
#include <zlib.h>

#include <atomic>
#include <new>

namespace mrivox::detail {
namespace {

constexpr int raw_deflate = -15;

std::atomic<std::unique_ptr<Codec> (*)()> codec_finder{built_in_isal};
std::atomic<const Codec*> found_codec{nullptr};

class ZlibInflater final : public Inflater {
 public:
  ZlibInflater() {
    if (inflateInit2(&stream_, raw_deflate) != Z_OK) throw std::bad_alloc();
  }
  ZlibInflater(const ZlibInflater& other) {
    // zlib only reads the stream that it copies.
    if (inflateCopy(&stream_, const_cast<z_stream*>(&other.stream_)) != Z_OK)
      throw std::bad_alloc();
  }
  ZlibInflater& operator=(const ZlibInflater&) = delete;
  ~ZlibInflater() override { inflateEnd(&stream_); }

  Step inflate(const std::byte* in, std::size_t in_size, std::byte* out,
               std::size_t out_size) override {
    stream_.next_in = reinterpret_cast<const Bytef*>(in);
    stream_.avail_in = static_cast<uInt>(in_size);
    stream_.next_out = reinterpret_cast<Bytef*>(out);
    stream_.avail_out = static_cast<uInt>(out_size);
    const int status = ::inflate(&stream_, Z_NO_FLUSH);
    if (status == Z_MEM_ERROR) throw std::bad_alloc();
    return {static_cast<std::int64_t>(in_size - stream_.avail_in), out_size - stream_.avail_out,
            status == Z_STREAM_END, status == Z_DATA_ERROR};
  }

  std::unique_ptr<Inflater> copy() const override { return std::make_unique<ZlibInflater>(*this); }

 private:
  z_stream stream_{};
};

class ZlibCodec final : public Codec {
 public:
  const char* name() const override { return "zlib"; }

  std::unique_ptr<Inflater> inflater() const override { return std::make_unique<ZlibInflater>(); }

  std::string deflate(const std::byte* data, std::size_t size, int level) const override {
    std::string packed = deflate_with(Z_DEFAULT_STRATEGY, data, size, level);
    if (level < 4) return packed;  // zlib's quick levels have one strategy.
    // In noisy voxels, short matches cost more than they save.
    std::string filtered = deflate_with(Z_FILTERED, data, size, level);
    return std::move(filtered.size() < packed.size() ? filtered : packed);
  }

  static std::string deflate_with(int strategy, const std::byte* data, std::size_t size,
                                  int level) {
    std::string packed(size + size / 8 + 1024, '\0');  // Above deflate's worst case.
    z_stream stream{};
    if (deflateInit2(&stream, level, Z_DEFLATED, raw_deflate, 8, strategy) != Z_OK) {
      throw std::bad_alloc();
    }
    stream.next_in = reinterpret_cast<const Bytef*>(data);
    stream.avail_in = static_cast<uInt>(size);
    stream.next_out = reinterpret_cast<Bytef*>(packed.data());
    stream.avail_out = static_cast<uInt>(packed.size());
    ::deflate(&stream, Z_SYNC_FLUSH);
    packed.resize(stream.total_out);
    deflateEnd(&stream);
    return packed;
  }

  std::uint32_t crc(std::uint32_t before, const std::byte* data, std::size_t size) const override {
    return crc32(before, reinterpret_cast<const Bytef*>(data), static_cast<uInt>(size));
  }
};

}  // namespace

const Codec& zlib_codec() {
  static const auto& codec = *new ZlibCodec;
  return codec;
}

const Codec& fast_codec() {
  if (const Codec* codec = found_codec) return *codec;
  // With no lock, since the finder may wait for one of its own, such as Python's.
  std::unique_ptr<Codec> found = codec_finder.load()();
  if (!found) found = std::make_unique<ZlibCodec>();
  const Codec* first = nullptr;
  return found_codec.compare_exchange_strong(first, found.get()) ? *found.release() : *first;
}

void set_codec_finder(std::unique_ptr<Codec> (*find)()) { codec_finder = find; }

std::uint32_t combine_crc(std::uint32_t first, std::uint32_t second, std::uint64_t second_size) {
  // zlib's length may be only 32 bits wide. Combining with 0 just advances the first checksum.
  constexpr std::uint64_t step = 1U << 30;
  for (; second_size > step; second_size -= step) first = crc32_combine(first, 0, step);
  return crc32_combine(first, second, static_cast<z_off_t>(second_size));
}

std::uint32_t adler(std::uint32_t before, const std::byte* data, std::size_t size) {
  return adler32(before, reinterpret_cast<const Bytef*>(data), static_cast<uInt>(size));
}

std::uint32_t combine_adler(std::uint32_t first, std::uint32_t second, std::uint32_t second_size) {
  return adler32_combine(first, second, static_cast<z_off_t>(second_size));
}

std::uint32_t crc_of(std::string_view bytes) {
  return zlib_codec().crc(0, reinterpret_cast<const std::byte*>(bytes.data()), bytes.size());
}

}  // namespace mrivox::detail
