// The parts of a deflate block (RFC 1951): its symbols, their Huffman codes, and its header.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>

#include "io/byte_order.hpp"

namespace mrivox::detail::packing {

inline constexpr std::uint32_t shortest_match = 3, longest_match = 258, farthest_match = 32768;
/// One less than deflate allows, so that any four codes fit between two flushes of a BitWriter.
inline constexpr int longest_code = 14;

/// Both alphabets share one numbering: literals, the end of the block, lengths, then distances.
inline constexpr int end_of_block = 256, first_length = 257, first_distance = 286,
                     symbol_count = 316;

/// Bits go in lowest first. A flush writes up to 8 bytes beyond what it keeps.
class BitWriter {
 public:
  explicit BitWriter(std::byte* out) : out_(out) {}

  /// At most 56 bits between flushes.
  void add(std::uint64_t bits, unsigned count) {
    held_ |= bits << count_;
    count_ += count;
  }
  void flush() {
    const auto little = read_number<std::uint64_t>(&held_, ByteOrder::little);
    std::memcpy(out_, &little, sizeof little);
    out_ += count_ / 8;
    held_ >>= count_ & ~7U;
    count_ %= 8;
  }
  void put(std::uint64_t bits, unsigned count) {
    add(bits, count);
    flush();
  }
  /// As stored blocks, which end on a byte.
  void store(const std::byte* data, std::size_t size);
  std::byte* position() const { return out_; }

 private:
  std::byte* out_;
  std::uint64_t held_ = 0;
  unsigned count_ = 0;
};

/// A length or a distance: a symbol for its range, and extra bits for its place in that.
struct Ranged {
  int symbol;
  std::uint32_t extra;
  unsigned extra_bits;
};

/// The exponent of a small positive number, followed by its `count` bits after the highest.
inline std::uint32_t leading_bits(std::uint32_t value, int count) {
  const auto real = static_cast<float>(static_cast<std::int32_t>(value));
  return (read_number<std::uint32_t>(&real, native_order) >> (23 - count)) - (127 << count);
}

inline Ranged ranged_length(std::uint32_t length) {
  const std::uint32_t above = length - shortest_match;
  if (length == longest_match) return {first_distance - 1, 0, 0};
  if (above < 8) return {first_length + static_cast<int>(above), 0, 0};
  const std::uint32_t range = leading_bits(above, 2) - 4, bits = range / 4 - 1;
  return {first_length + static_cast<int>(range), above & ((1U << bits) - 1), bits};
}

inline Ranged ranged_distance(std::uint32_t distance) {
  const std::uint32_t above = distance - 1;
  if (above < 4) return {first_distance + static_cast<int>(above), 0, 0};
  const std::uint32_t range = leading_bits(above, 1), bits = range / 2 - 1;
  return {first_distance + static_cast<int>(range), above & ((1U << bits) - 1), bits};
}

constexpr unsigned extra_bits_of(int symbol) {
  if (symbol >= first_distance) return std::max((symbol - first_distance) / 2 - 1, 0);
  return symbol == first_distance - 1 ? 0 : std::max((symbol - first_length) / 4 - 1, 0);
}

/// Calls each(length) for the matches that make up a copy of `length` bytes, which is 0 or over 2.
template <class Each>
void for_each_match(std::uint32_t length, Each each) {
  while (length > 0) {
    const std::uint32_t part =
        length <= longest_match ? length : std::min(longest_match, length - shortest_match);
    each(part);
    length -= part;
  }
}

/// How often each symbol occurs.
struct Tally {
  std::array<std::uint32_t, symbol_count> counts{};

  void add_match(std::uint32_t length, std::uint32_t distance) {
    ++counts[ranged_length(length).symbol];
    ++counts[ranged_distance(distance).symbol];
  }
  Tally& operator+=(const Tally& other);
  /// About what these symbols take with codes made for them, without the block's header. There must
  /// be fewer than 2^20 of them.
  std::int64_t estimated_bits() const;
};

/// Huffman code lengths of at most `limit` bits, for up to 286 counts that are each below 2^21. The
/// code is complete, as inflaters demand, so at least two symbols get a length.
void limited_lengths(const std::uint32_t* counts, int size, int limit, std::uint32_t* lengths);

/// The codes of one block.
class Codes {
 public:
  /// `tally` leaves out the end of the block.
  explicit Codes(Tally tally);

  /// Exactly what the block takes, from its header to its end.
  std::uint64_t block_bits() const { return block_bits_; }
  /// Of a block that does not end the stream.
  void put_header(BitWriter& writer) const;
  void add(BitWriter& writer, int symbol) const { writer.add(bits[symbol], lengths[symbol]); }
  void add(BitWriter& writer, const Ranged& ranged) const {
    add(writer, ranged.symbol);
    writer.add(ranged.extra, ranged.extra_bits);
  }

  // Wider than they need be, which saves instructions for each symbol.
  std::array<std::uint32_t, symbol_count> lengths{}, bits{};

 private:
  static constexpr int header_symbols = 19;
  struct Entry {
    std::uint8_t symbol, extra, extra_bits;
  };

  void list_lengths();

  // The header lists the lengths in a code of its own, which has symbols for repeats.
  int listed_literals_ = first_distance, listed_distances_ = symbol_count - first_distance;
  std::array<Entry, symbol_count> entries_{};
  int entry_count_ = 0;
  std::array<std::uint32_t, header_symbols> header_lengths_{};
  std::uint64_t block_bits_ = 0;
};

}  // namespace mrivox::detail::packing
