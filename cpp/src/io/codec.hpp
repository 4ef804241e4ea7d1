// Raw deflate and its checksum. Framing, chunks and threads are ours (gzip_*.hpp).
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

namespace mrivox::detail {

class Inflater {
 public:
  struct Step {
    /// Negative when the stream ends within input that an earlier step took.
    std::int64_t consumed = 0;
    std::size_t produced = 0;
    bool finished = false;
    bool damaged = false;
  };

  virtual ~Inflater() = default;
  /// Takes and gives nothing only if it needs more input than it was offered.
  virtual Step inflate(const std::byte* in, std::size_t in_size, std::byte* out,
                       std::size_t out_size) = 0;
  /// One that goes on from the same place. Several threads may copy one that is at rest.
  virtual std::unique_ptr<Inflater> copy() const = 0;
};

/// Thread-safe. Sizes stay below 2 GiB.
class Codec {
 public:
  virtual ~Codec() = default;
  virtual const char* name() const = 0;
  virtual std::unique_ptr<Inflater> inflater() const = 0;
  /// Deflate blocks that refer to nothing before them, end on a byte, and do not end the stream.
  virtual std::string deflate(const std::byte* data, std::size_t size, int level) const = 0;
  virtual std::uint32_t crc(std::uint32_t before, const std::byte* data,
                            std::size_t size) const = 0;
};

const Codec& zlib_codec();
/// Null unless the library was built with ISA-L.
std::unique_ptr<Codec> built_in_isal();

/// What the finder gives, else zlib. It deflates at level 1 only.
const Codec& fast_codec();
/// `find` takes the place of built_in_isal(). It runs when the fast codec is first wanted.
void set_codec_finder(std::unique_ptr<Codec> (*find)());

/// The checksum of two runs side by side, from the checksum of each.
std::uint32_t combine_crc(std::uint32_t first, std::uint32_t second, std::uint64_t second_size);
std::uint32_t crc_of(std::string_view bytes);

/// The checksum of a zlib stream. That of no bytes is 1.
std::uint32_t adler(std::uint32_t before, const std::byte* data, std::size_t size);
std::uint32_t combine_adler(std::uint32_t first, std::uint32_t second, std::uint32_t second_size);

}  // namespace mrivox::detail
