#include "io/gzip_index.hpp"

#include <algorithm>
#include <array>

#include "io/byte_order.hpp"
#include "io/codec.hpp"

namespace mrivox::detail {
namespace {

constexpr char index_version = 1;
constexpr std::string_view subfield_id = "MV";
constexpr std::size_t plain_header_size = 10;
constexpr std::size_t payload_start = 16;
constexpr std::size_t fixed_payload_size = 22;

// Where an entry starts in the payload. Each segment has one, and the next is the header's.
constexpr std::size_t entry_at(std::size_t number) { return fixed_payload_size + 8 * number; }

template <class T>
std::string little(std::uint64_t value) {
  return number_bytes(static_cast<T>(value), ByteOrder::little);
}

template <class T>
T little_at(std::string_view bytes, std::size_t offset) {
  return read_number<T>(bytes.data() + offset, ByteOrder::little);
}

bool segments_cover_content(const GzipIndex& index) {
  return index.lead < index.total && index.total < std::uint64_t{1} << 62 && index.stride != 0 &&
         index.stride <= index.total &&
         (index.total - index.lead - 1) / index.stride + 1 == index.segments.size();
}

}  // namespace

std::uint64_t GzipIndex::begin_of(std::size_t segment) const {
  return segment == 0 ? 0 : std::min(total, lead + segment * stride);
}

std::uint64_t GzipIndex::packed_begin_of(std::size_t segment) const {
  std::uint64_t offset = first_packed;
  for (std::size_t i = 0; i < segment; ++i) offset += segments[i].packed_size;
  return offset;
}

std::size_t GzipIndex::segment_at(std::uint64_t offset) const {
  return offset < lead ? 0 : (offset - lead) / stride;
}

std::uint32_t GzipIndex::whole_crc() const {
  std::uint32_t crc = 0;
  for (std::size_t i = 0; i < segments.size(); ++i) {
    crc = combine_crc(crc, segments[i].crc, end_of(i) - begin_of(i));
  }
  return crc;
}

bool starts_like_gzip(std::string_view bytes, int faults) {
  constexpr std::string_view magic = "\x1f\x8b\x08";
  if (bytes.size() < magic.size()) return false;
  for (std::size_t i = 0; i < magic.size(); ++i) faults -= bytes[i] != magic[i] ? 1 : 0;
  return faults >= 0;
}

std::size_t gzip_header_size(std::size_t capacity) {
  return capacity == 0 ? plain_header_size : payload_start + entry_at(capacity + 1) + 4;
}

std::string encode_gzip_header(const GzipIndex& index, std::size_t capacity) {
  // No time, no name and no operating system: the same image gives the same bytes.
  std::string header("\x1f\x8b\x08\0\0\0\0\0\0\xff", plain_header_size);
  if (capacity == 0) return header;
  header[3] = 4;  // There is an extra field.
  const bool fits = std::all_of(index.segments.begin(), index.segments.end(),
                                [](const auto& each) { return each.packed_size <= UINT32_MAX; });
  const std::size_t count = fits ? index.segments.size() : 0;
  std::string payload{index_version, static_cast<char>(count)};
  payload += little<std::uint32_t>(index.lead) + little<std::uint64_t>(index.stride) +
             little<std::uint64_t>(index.total);
  for (std::size_t i = 0; i < count; ++i) {
    payload += little<std::uint32_t>(index.segments[i].packed_size);
    payload += little<std::uint32_t>(index.segments[i].crc);
  }
  payload += little<std::uint32_t>(index.header.size) + little<std::uint32_t>(index.header.crc);
  payload.resize(entry_at(capacity + 1));
  payload += little<std::uint32_t>(crc_of(payload));
  return concat(header, little<std::uint16_t>(payload.size() + 4), subfield_id,
                little<std::uint16_t>(payload.size()), payload);
}

std::string encode_gzip_ending(const GzipIndex& index) {
  return concat('\3', '\0', little<std::uint32_t>(index.whole_crc()),
                little<std::uint32_t>(index.total));
}

bool claims_gzip_index(const Window& window) {
  std::string id(subfield_id.size(), '\0');
  window.read_at(12, id.data(), id.size());
  return window.compression == Compression::gzip && id == subfield_id;
}

std::optional<GzipIndex> read_gzip_index(const Window& window) {
  std::array<char, 1024> first_bytes{};
  const std::string_view start(first_bytes.data(),
                               window.read_at(0, first_bytes.data(), first_bytes.size()));
  if (start.size() < payload_start + entry_at(1) || start[3] != 4 || !claims_gzip_index(window)) {
    return std::nullopt;
  }
  const std::size_t size = little_at<std::uint16_t>(start, 14);
  const std::string_view payload = start.substr(payload_start, size);
  const std::size_t count = little_at<std::uint8_t>(start, payload_start + 1);
  if (payload.size() != size || little_at<std::uint16_t>(start, 10) != size + 4 ||
      size < entry_at(count) + 4 || payload[0] != index_version ||
      little_at<std::uint32_t>(payload, size - 4) != crc_of(payload.substr(0, size - 4))) {
    return std::nullopt;
  }
  GzipIndex index;
  index.lead = little_at<std::uint32_t>(payload, 2);
  index.stride = little_at<std::uint64_t>(payload, 6);
  index.total = little_at<std::uint64_t>(payload, 14);
  index.first_packed = payload_start + size;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t at = entry_at(i);
    index.segments.push_back(
        {little_at<std::uint32_t>(payload, at), little_at<std::uint32_t>(payload, at + 4)});
  }
  if (size >= entry_at(count + 1) + 4) {
    index.header = {little_at<std::uint32_t>(payload, entry_at(count)),
                    little_at<std::uint32_t>(payload, entry_at(count) + 4)};
  }
  if (!segments_cover_content(index)) return std::nullopt;
  return index;
}

bool ends_as_indexed(const Window& window, const GzipIndex& index) {
  if (index.total / best_deflate_ratio > window.size()) return false;
  const std::string expected = encode_gzip_ending(index);
  std::string found(expected.size() + 1, '\0');
  found.resize(
      window.read_at(index.packed_begin_of(index.segments.size()), found.data(), found.size()));
  return found == expected;
}

}  // namespace mrivox::detail
