#include "io/deflate_block.hpp"

#include <numeric>
#include <utility>

#include "runtime/cpu.hpp"

namespace mrivox::detail::packing {
namespace {

constexpr int symbol_bits = 9;
using Keys = std::array<std::uint32_t, first_distance>;  // A count above its symbol.

// By radix, because a comparing sort of so few keys spends its time on mispredicted branches.
void sort_by_count(Keys& keys, int size) {
  constexpr int digit_bits = 7, digits = 1 << digit_bits;
  const std::uint32_t greatest = *std::max_element(keys.begin(), keys.begin() + size);
  for (int shift = symbol_bits; shift < 32 && greatest >> shift != 0; shift += digit_bits) {
    std::array<std::uint16_t, digits + 1> starts{};
    for (int i = 0; i < size; ++i) ++starts[(keys[i] >> shift) % digits + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    const Keys unsorted = keys;
    for (int i = 0; i < size; ++i) keys[starts[(unsorted[i] >> shift) % digits]++] = unsorted[i];
  }
}

// How many leaves of Huffman's tree lie at each depth, with those below `limit` raised to it.
std::array<int, 16> leaves_by_depth(const Keys& sorted, int size, int limit) {
  // Joined nodes come in order of weight too, so the lightest is at the front of one of two queues.
  constexpr int first_joined = first_distance + 1;
  std::array<std::uint32_t, std::size_t{2} * first_joined> weights{};
  std::array<std::uint16_t, weights.size()> parents{}, depths{};
  weights.fill(UINT32_MAX);
  for (int i = 0; i < size; ++i) weights[i] = sorted[i] >> symbol_bits;
  const int root = first_joined + size - 2;
  for (int node = first_joined, leaf = 0, joined = first_joined; node <= root; ++node) {
    std::uint32_t weight = 0;
    for (int side = 0; side < 2; ++side) {
      const int is_leaf = weights[leaf] <= weights[joined] ? 1 : 0;
      const int child = joined + is_leaf * (leaf - joined);
      leaf += is_leaf;
      joined += 1 - is_leaf;
      weight += weights[child];
      parents[child] = node;
    }
    weights[node] = weight;
  }
  for (int node = root - 1; node >= first_joined; --node) depths[node] = depths[parents[node]] + 1;
  std::array<int, 16> leaves{};
  for (int i = 0; i < size; ++i) ++leaves[std::min(depths[parents[i]] + 1, limit)];
  return leaves;
}

// Canonical codes, reversed, since deflate sends a code's highest bit first.
void assign_codes(const std::uint32_t* lengths, int size, std::uint32_t* codes) {
  std::array<std::uint32_t, 16> counts{}, next{};
  for (int i = 0; i < size; ++i) ++counts[lengths[i]];
  for (int length = 2; length < 16; ++length) {
    next[length] = (next[length - 1] + counts[length - 1]) << 1;
  }
  for (int i = 0; i < size; ++i) codes[i] = next[lengths[i]]++ << (16 - lengths[i]);
  for (int i = 0; i < size; ++i) {
    std::uint32_t code = codes[i];
    code = (code & 0x5555) << 1 | (code >> 1 & 0x5555);
    code = (code & 0x3333) << 2 | (code >> 2 & 0x3333);
    code = (code & 0x0f0f) << 4 | (code >> 4 & 0x0f0f);
    codes[i] = (code & 0x00ff) << 8 | (code >> 8 & 0x00ff);
  }
}

// In 1/256ths of a bit, to within 0.01 bit. Integers, so that every machine makes the same choices.
std::int32_t scaled_log2(std::uint32_t value) {
  const auto linear = static_cast<std::int32_t>(leading_bits(value | (value == 0 ? 1 : 0), 8));
  const std::int32_t fraction = linear & 255;
  return linear + (fraction * (256 - fraction) * 89 >> 16);
}

std::int64_t scaled_entropy(const std::uint32_t* counts, int size) {
  const std::int32_t whole = scaled_log2(std::accumulate(counts, counts + size, 0U));
  std::uint32_t sum = 0;
  // No code is shorter than one bit.
  for (int i = 0; i < size; ++i) sum += counts[i] * std::max(whole - scaled_log2(counts[i]), 256);
  return sum;
}

}  // namespace

void BitWriter::store(const std::byte* data, std::size_t size) {
  do {
    const auto part = static_cast<std::uint32_t>(std::min<std::size_t>(size, 0xffff));
    put(0, 3);
    put(0, -count_ % 8);
    put(part | ~part << 16, 32);
    out_ = std::copy_n(data, part, out_);
    data += part;
    size -= part;
  } while (size > 0);
}

Tally& Tally::operator+=(const Tally& other) {
  for (int i = 0; i < symbol_count; ++i) counts[i] += other.counts[i];
  return *this;
}

std::int64_t Tally::estimated_bits() const {
  return run_tuned([this] {
    std::uint32_t extra = 0;
    for (int i = first_length; i < symbol_count; ++i) extra += counts[i] * extra_bits_of(i);
    return extra + (scaled_entropy(counts.data(), first_distance) +
                    scaled_entropy(&counts[first_distance], symbol_count - first_distance)) /
                       256;
  });
}

void limited_lengths(const std::uint32_t* counts, int size, int limit, std::uint32_t* lengths) {
  Keys keys{};
  int used = 0;
  for (int i = 0; i < size; ++i) {
    keys[used] = counts[i] << symbol_bits | i;
    used += counts[i] != 0 ? 1 : 0;
  }
  for (int i = 0; used < 2; ++i) {
    if (counts[i] == 0) keys[used++] = i;
  }
  sort_by_count(keys, used);
  std::array<int, 16> leaves = leaves_by_depth(keys, used, limit);

  // Raised leaves claim more codes than there are. Each round frees one, by pairing one of them
  // with the deepest leaf above the limit.
  int excess = -(1 << limit);
  for (int depth = 1; depth <= limit; ++depth) excess += leaves[depth] << (limit - depth);
  for (; excess > 0; --excess) {
    int depth = limit - 1;
    while (leaves[depth] == 0) --depth;
    --leaves[depth];
    leaves[depth + 1] += 2;
    --leaves[limit];
  }

  std::fill_n(lengths, size, 0);
  for (int depth = limit, i = 0; depth > 0; --depth) {
    for (int left = leaves[depth]; left > 0; --left)
      lengths[keys[i++] % (1 << symbol_bits)] = depth;
  }
}

Codes::Codes(Tally tally) {
  tally.counts[end_of_block] = 1;
  for (const auto& [first, size] :
       {std::pair(0, listed_literals_), std::pair(first_distance, listed_distances_)}) {
    limited_lengths(&tally.counts[first], size, longest_code, &lengths[first]);
    assign_codes(&lengths[first], size, &bits[first]);
  }
  list_lengths();

  block_bits_ = 3 + 5 + 5 + 4 + 3 * header_symbols;
  std::array<std::uint32_t, header_symbols> counts{};
  for (int i = 0; i < entry_count_; ++i) {
    ++counts[entries_[i].symbol];
    block_bits_ += entries_[i].extra_bits;
  }
  limited_lengths(counts.data(), header_symbols, 7, header_lengths_.data());
  for (int i = 0; i < header_symbols; ++i) {
    block_bits_ += std::uint64_t{counts[i]} * header_lengths_[i];
  }
  for (int i = 0; i < symbol_count; ++i) {
    block_bits_ += std::uint64_t{tally.counts[i]} * (lengths[i] + extra_bits_of(i));
  }
}

void Codes::list_lengths() {
  while (lengths[listed_literals_ - 1] == 0) --listed_literals_;
  while (lengths[first_distance + listed_distances_ - 1] == 0) --listed_distances_;
  const auto add_entry = [this](std::uint32_t symbol, int extra, int extra_bits) {
    entries_[entry_count_++] = {static_cast<std::uint8_t>(symbol), static_cast<std::uint8_t>(extra),
                                static_cast<std::uint8_t>(extra_bits)};
  };
  for (const auto& [first, size] :
       {std::pair(0, listed_literals_), std::pair(first_distance, listed_distances_)}) {
    const std::uint32_t* listed = &lengths[first];
    for (int i = 0, alike = 1; i < size; i += alike, alike = 1) {
      const std::uint32_t length = listed[i];
      const int most = length == 0 ? 138 : i > 0 && listed[i - 1] == length ? 6 : 1;
      while (alike < most && i + alike < size && listed[i + alike] == length) ++alike;
      if (alike < 3) {
        alike = 1;
        add_entry(length, 0, 0);
      } else if (length != 0) {
        add_entry(16, alike - 3, 2);
      } else if (alike < 11) {
        add_entry(17, alike - 3, 3);
      } else {
        add_entry(18, alike - 11, 7);
      }
    }
  }
}

void Codes::put_header(BitWriter& writer) const {
  constexpr int dynamic_codes = 4;
  writer.add(dynamic_codes, 3);
  writer.add(listed_literals_ - first_length, 5);
  writer.add(listed_distances_ - 1, 5);
  writer.put(header_symbols - 4, 4);
  for (const int symbol : {16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}) {
    writer.put(header_lengths_[symbol], 3);
  }
  std::array<std::uint32_t, header_symbols> codes{};
  assign_codes(header_lengths_.data(), header_symbols, codes.data());
  for (int i = 0; i < entry_count_; ++i) {
    const Entry& entry = entries_[i];
    writer.add(codes[entry.symbol], header_lengths_[entry.symbol]);
    writer.put(entry.extra, entry.extra_bits);
  }
}

}  // namespace mrivox::detail::packing
