#include "io/voxel_deflate.hpp"

#include <stdexcept>

#include "runtime/cpu.hpp"

namespace mrivox::detail::packing {
namespace {

// A block is made of whole pieces, of about this many bytes outside runs.
constexpr std::uint32_t piece_size = 8 << 10;
// What a block must save to be worth its header, and the time that both ends spend on its codes.
constexpr std::int64_t least_block_gain = 1000;
// Below this, a library is done in the time that a sample would take.
constexpr std::size_t least_sampled = 8 << 10;
constexpr int word_hash_bits = 14;

// Several counts for each byte, so that a common one does not wait on its own last increment.
using ByteCounts = std::array<std::array<std::uint32_t, 256>, 4>;

std::uint64_t eight_at(const std::byte* data) {
  return read_number<std::uint64_t>(data, native_order);
}

void count_bytes(const std::byte* at, const std::byte* end, ByteCounts& counts) {
  for (; end - at >= 8; at += 8) {
    for (int i = 0; i < 8; ++i) ++counts[i % 4][static_cast<std::uint8_t>(at[i])];
  }
  for (; at < end; ++at) ++counts[0][static_cast<std::uint8_t>(*at)];
}

// The writer goes by value in these loops, or each byte written could be taken to change it.
BitWriter put_bytes(const std::byte* at, const std::byte* end, const Codes& codes,
                    BitWriter writer) {
  for (; end - at >= 8; at += 8) {
    for (int i = 0; i < 8; ++i) {
      codes.add(writer, static_cast<int>(at[i]));
      if (i % 4 == 3) writer.flush();
    }
  }
  for (; at < end; ++at) {
    codes.add(writer, static_cast<int>(*at));
    writer.flush();
  }
  return writer;
}

// A word's match is 0, or its distance less one above a byte for its kind: the distance's range,
// plus `whole_word` if the fourth byte matches too. No branch depends on it, as none could be
// predicted.
constexpr std::uint32_t whole_word = 32, match_kinds = 64;
using KindCounts = std::array<std::uint32_t, match_kinds>;

void match_words(const std::byte* words, std::uint32_t first, std::uint32_t last,
                 std::uint16_t* table, std::uint32_t* matches) {
  const auto word_at = [words](std::size_t i) {
    return read_number<std::uint32_t>(words + 4 * i, ByteOrder::little);
  };
  std::uint32_t candidates[piece_size / 4];
#pragma GCC unroll 4
  for (std::size_t i = first; i < last; ++i) {
    // A chunk has at most 2^16 words, and the table holds only earlier ones, or 0.
    const std::uint32_t earlier =
        std::exchange(table[hash_of_three(words + 4 * i, word_hash_bits)], i);
    matches[i] = earlier;
    candidates[i - first] = word_at(earlier);
  }
  // Apart, so that this half is vectorised.
  for (std::size_t i = first; i < last; ++i) {
    const std::uint32_t differing = word_at(i) ^ candidates[i - first];
    const std::uint32_t words_back = static_cast<std::uint32_t>(i) - matches[i];
    const std::uint32_t above = (4 * words_back - 1) % farthest_match;
    const std::uint32_t kind = leading_bits(above, 1) + (differing == 0 ? whole_word : 0);
    const bool found = (differing << 8 == 0) & (words_back - 1 < farthest_match / 4);
    matches[i] = (above << 8 | kind) & (found ? ~0U : 0);
  }
}

void count_words(const std::byte* word, const std::uint32_t* match, const std::uint32_t* end,
                 ByteCounts& bytes, KindCounts& kinds) {
  for (; match < end; ++match, word += 4) {
    const std::uint32_t kind = *match & 0xff;
    const std::uint32_t unmatched = kind == 0 ? 1 : 0;
    for (int i = 0; i < 3; ++i) bytes[i][static_cast<std::uint8_t>(word[i])] += unmatched;
    bytes[3][static_cast<std::uint8_t>(word[3])] += kind < whole_word ? 1 : 0;
    ++kinds[kind];
  }
}

// The bits for each kind of match are `base` plus the distance less one, shifted up by `shift`.
struct alignas(32) MatchCode {
  std::uint64_t base = 0;
  std::uint64_t keeps_three = 0;  // Masks for the codes of the word's own bytes.
  std::uint32_t keeps_fourth = 0;
  std::uint32_t shift = 0, length = 0;
};
using MatchCodes = std::array<MatchCode, match_kinds>;

MatchCodes match_codes(const Codes& codes) {
  MatchCodes all;
  all[0] = {0, ~std::uint64_t{0}, ~0U, 0, 0};
  for (std::uint32_t whole = 0; whole < 2; ++whole) {
    for (int range = 3; range < symbol_count - first_distance; ++range) {
      const std::uint32_t length = first_length + whole, distance = first_distance + range;
      const unsigned shift = codes.lengths[length] + codes.lengths[distance];
      const unsigned extra_bits = extra_bits_of(first_distance + range);
      const std::uint64_t least = (2U + range % 2) << extra_bits;
      const std::uint64_t both = codes.bits[length] | codes.bits[distance] << codes.lengths[length];
      all[range + whole * whole_word] = {both - (least << shift), 0, whole - 1, shift,
                                         shift + extra_bits};
    }
  }
  return all;
}

BitWriter put_words(const std::byte* word, const std::uint32_t* match, const std::uint32_t* end,
                    const Codes& codes, const MatchCodes& kinds, BitWriter writer) {
  for (; match < end; ++match, word += 4) {
    const MatchCode& kind = kinds[*match & 0xff];
    std::uint64_t three = 0;
    unsigned length = 0;
    for (int i = 0; i < 3; ++i) {
      three |= std::uint64_t{codes.bits[static_cast<int>(word[i])]} << length;
      length += codes.lengths[static_cast<int>(word[i])];
    }
    writer.add((three & kind.keeps_three) + kind.base + (std::uint64_t{*match >> 8} << kind.shift),
               (length & kind.keeps_three) + kind.length);
    const int fourth = static_cast<int>(word[3]);
    writer.put(codes.bits[fourth] & kind.keeps_fourth, codes.lengths[fourth] & kind.keeps_fourth);
  }
  return writer;
}

// ISA-L finds no match of three bytes, and some images are full of them.
std::string by_better_library(const std::byte* data, std::size_t size, const Codec& library) {
  std::string packed = library.deflate(data, size, 1);
  if (size < least_sampled) return packed;
  if (library.name() == std::string_view(zlib_codec().name())) return packed;
  const std::size_t part = std::min<std::size_t>(size, 16 << 10);
  const std::byte* middle = data + (size - part) * 3 / 8;
  const std::size_t by_zlib = zlib_codec().deflate(middle, part, 1).size();
  if (library.deflate(middle, part, 1).size() * 100 <= by_zlib * 103) return packed;
  std::string slow = zlib_codec().deflate(data, size, 1);
  return std::move(slow.size() < packed.size() ? slow : packed);
}

}  // namespace

// Eight bytes at a time, so a run of under 15 may be missed. Long stretches are cut into pieces.
void Encoder::find_runs() {
  const std::byte* const data = data_;
  const std::uint32_t size = size_, stride = voxels_.size;
  const auto repeats = [&](std::uint32_t at) {
    return eight_at(data + at) == eight_at(data + (at - stride));
  };
  stretches_.clear();
  for (std::uint32_t begin = 0; begin < size;) {
    const std::uint32_t limit = std::min(size, begin + piece_size);
    std::uint32_t end = std::max(begin, stride);
    while (end + 8 <= limit && !repeats(end)) end += 8;
    std::uint32_t next = end;
    if (end + 8 > limit) {
      next = end = limit;
    } else {
      while (next + 8 <= size && repeats(next)) next += 8;
      while (next < size && data[next] == data[next - stride]) ++next;
      while (end > std::max(begin, stride) && data[end - 1] == data[end - 1 - stride]) --end;
    }
    stretches_.push_back({begin, end, next - end});
    begin = next;
  }
}

// The bytes of a stretch that are coded as words.
inline std::pair<std::uint32_t, std::uint32_t> Encoder::words_of(const Stretch& stretch) const {
  const std::uint32_t begin = stretch.begin + (voxels_.word_phase() - stretch.begin) % 4;
  if (!by_words_ || begin + 4 > stretch.end) return {stretch.end, stretch.end};
  return {begin, stretch.end - (stretch.end - begin) % 4};
}

inline Tally Encoder::tally_of(const Stretch* first, const Stretch* last) {
  Tally tally;
  ByteCounts bytes{};
  KindCounts kinds{};
  for (const Stretch* each = first; each < last; ++each) {
    const auto [begin, end] = words_of(*each);
    count_bytes(data_ + each->begin, data_ + begin, bytes);
    if (begin < end) {
      std::uint32_t* matches = matches_.data();
      match_words(data_ + voxels_.word_phase(), begin / 4, end / 4, table_.data(), matches);
      count_words(data_ + begin, matches + begin / 4, matches + end / 4, bytes, kinds);
      count_bytes(data_ + end, data_ + each->end, bytes);
    }
    for_each_match(each->run, [&](std::uint32_t length) { tally.add_match(length, voxels_.size); });
  }
  for (const auto& counts : bytes) {
    for (int i = 0; i < 256; ++i) tally.counts[i] += counts[i];
  }
  for (std::uint32_t kind = 1; kind < match_kinds; ++kind) {
    if (kinds[kind] == 0) continue;
    tally.counts[first_length + kind / whole_word] += kinds[kind];
    tally.counts[first_distance + kind % whole_word] += kinds[kind];
  }
  return tally;
}

void Encoder::put_block(const Stretch* first, const Stretch* last, const Tally& tally,
                        BitWriter& writer) {
  const Codes codes(tally);
  const std::size_t size = last[-1].end + last[-1].run - first->begin;
  if (codes.block_bits() >= 8 * size) return writer.store(data_ + first->begin, size);
  const MatchCodes kinds = match_codes(codes);
  const Ranged stride = ranged_distance(voxels_.size);
  codes.put_header(writer);
  const auto put_stretch = [&](const Stretch* each) {
    const auto [begin, end] = words_of(*each);
    writer = put_bytes(data_ + each->begin, data_ + begin, codes, writer);
    if (begin < end) {
      const std::uint32_t* matches = matches_.data();
      writer =
          put_words(data_ + begin, matches + begin / 4, matches + end / 4, codes, kinds, writer);
      writer = put_bytes(data_ + end, data_ + each->end, codes, writer);
    }
    for_each_match(each->run, [&](std::uint32_t length) {
      codes.add(writer, ranged_length(length));
      codes.add(writer, stride);
      writer.flush();
    });
  };
  run_tuned([&] {
    for (const Stretch* each = first; each < last; ++each) put_stretch(each);
  });
  codes.add(writer, end_of_block);
  writer.flush();
}

void Encoder::take(const std::byte* data, std::size_t size, const Voxels& voxels) {
  if (size > largest_chunk) throw std::logic_error("a chunk is too large for the encoder");
  data_ = data;
  size_ = static_cast<std::uint32_t>(size);
  voxels_ = voxels;
  find_runs();
}

Estimate Encoder::estimate(const std::byte* data, std::size_t size, const Voxels& voxels) {
  if (size < least_sampled) return {};
  take(data, size, voxels);
  table_.resize(1 << hash_bits);
  return estimate_sizes(data, size_, voxels, stretches_, table_.data());
}

std::string Encoder::pack(const std::byte* data, std::size_t size, const Voxels& voxels,
                          const Codec& library, Search search) {
  if (search == Search::full) return library.deflate(data, size, 1);
  if (search == Search::tried) return by_better_library(data, size, library);

  take(data, size, voxels);
  by_words_ = search == Search::words;
  if (by_words_) {
    table_.resize(1 << hash_bits);
    std::fill_n(table_.begin(), 1 << word_hash_bits, 0);
    matches_.resize(std::max(matches_.size(), size / 4));
  }
  // No block is larger than if it were stored, and few are smaller than a piece.
  packed_.resize(std::max(packed_.size(), size + size / 256 + 64));
  BitWriter writer(packed_.data());

  // A piece joins the block before it, unless codes of its own would do much better.
  const Stretch* const end = stretches_.data() + stretches_.size();
  const Stretch* block_begin = stretches_.data();
  Tally block;
  std::int64_t block_bits = 0;
  for (const Stretch *first = block_begin, *last = first; first < end; first = last) {
    for (std::uint32_t taken = 0; last < end && taken < piece_size; ++last) {
      taken += last->end - last->begin;
    }
    const Tally piece = run_tuned([&] { return tally_of(first, last); });
    Tally joined = block;
    joined += piece;
    const std::int64_t piece_bits = piece.estimated_bits(), joined_bits = joined.estimated_bits();
    if (joined_bits > block_bits + piece_bits + least_block_gain) {
      put_block(block_begin, first, block, writer);
      block_begin = first;
      block = piece;
      block_bits = piece_bits;
    } else {
      block = joined;
      block_bits = joined_bits;
    }
  }
  if (block_begin < end) put_block(block_begin, end, block, writer);
  writer.store(data, 0);
  return {reinterpret_cast<const char*>(packed_.data()),
          static_cast<std::size_t>(writer.position() - packed_.data())};
}

}  // namespace mrivox::detail::packing
