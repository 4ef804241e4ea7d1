// Costs short windows of a chunk three ways: as each of our searches codes them, and as a library
// would. Only the choice depends on this, never whether the result is sound.
#include "io/voxel_deflate.hpp"

namespace mrivox::detail::packing {
namespace {

constexpr std::uint32_t window_count = 24, window_size = 128;
constexpr std::size_t least_stretch = 48;

// Where matches are looked for. A library tries every byte, but between voxels of two bytes the
// matches that pay cover the low byte of two neighbours, and can be followed backwards from there.
template <class Visit>
void for_each_anchor(const Voxels& voxels, std::size_t begin, std::size_t end, Visit visit) {
  const auto every = [&](std::size_t step, std::size_t phase) {
#pragma GCC unroll 8
    for (std::size_t at = begin + (phase - begin) % step; at < end; at += step) visit(at);
  };
  if (voxels.size == 2) return every(2, voxels.order == ByteOrder::little ? 0 : 1);
  every(1, 0);
}

class Sample {
 public:
  Sample(const std::byte* data, const Voxels& voxels, std::uint16_t* table)
      : data_(data), voxels_(voxels), table_(table) {
    std::fill_n(table, 1 << hash_bits, 0);
  }

  /// Only enters the anchors in the table.
  void pass(std::size_t begin, std::size_t end) {
    for_each_anchor(voxels_, begin, end, [data = data_, table = table_](std::size_t at) {
      table[hash_of_three(data + at, hash_bits)] = at;
    });
  }

  void add_window(std::uint32_t begin, std::uint32_t end) {
    // How far back each anchor's hash last occurred.
    std::array<std::uint16_t, window_size> distances{};
    for_each_anchor(voxels_, begin, end, [&](std::size_t at) {
      distances[at - begin] = at - std::exchange(table_[hash_of_three(data_ + at, hash_bits)], at);
    });
    std::uint32_t coded = begin;
    for (std::uint32_t at = begin; at < end; at = std::max(at + 1, coded)) {
      const std::uint32_t distance = distances[at - begin];
      const std::uint32_t last = at + match_length(at, distance, end);
      if (last - at < shortest_match) continue;
      std::uint32_t first = at;
      while (first > std::max(coded, distance) && data_[first - 1] == data_[first - 1 - distance]) {
        --first;
      }
      add_literals(full, coded, first);
      full.add_match(last - first, distance);
      coded = last;
    }
    add_literals(full, coded, end);

    // As Encoder::find_runs() does, on average.
    constexpr std::uint32_t shortest_run = 11;
    for (std::uint32_t at = begin, next_word = begin; at < end;) {
      const std::uint32_t run = match_length(at, voxels_.size, end);
      const std::uint32_t taken = add(runs, at, voxels_.size, run >= shortest_run ? run : 0);
      if (has_words() && taken > 1) {
        words.add_match(taken, voxels_.size);
      } else if (has_words() && at >= next_word) {
        const std::uint32_t distance = distances[at - begin];
        const bool is_word = at % 4 == voxels_.word_phase() && distance % 4 == 0;
        next_word = at + add(words, at, distance,
                             is_word ? match_length(at, distance, std::min(end, at + 4)) : 0);
      }
      at += taken;
    }
  }

  bool has_words() const { return voxels_.size % 4 == 0; }

  Tally runs, words, full;

 private:
  std::uint32_t match_length(std::uint32_t at, std::uint32_t distance, std::uint32_t end) const {
    if (distance == 0 || distance > std::min(at, farthest_match)) return 0;
    std::uint32_t next = at;
    while (next < end && data_[next] == data_[next - distance]) ++next;
    return next - at;
  }

  void add_literals(Tally& tally, std::uint32_t at, std::uint32_t end) const {
    for (; at < end; ++at) ++tally.counts[static_cast<int>(data_[at])];
  }

  // Counts a match if it is long enough, or else a literal. Returns the bytes that it covers.
  std::uint32_t add(Tally& tally, std::uint32_t at, std::uint32_t distance,
                    std::uint32_t length) const {
    if (length < shortest_match) {
      add_literals(tally, at, at + 1);
      return 1;
    }
    tally.add_match(length, distance);
    return length;
  }

  const std::byte* data_;
  Voxels voxels_;
  std::uint16_t* table_;
};

}  // namespace

Estimate estimate_sizes(const std::byte* data, std::uint32_t size, const Voxels& voxels,
                        const std::vector<Stretch>& stretches, std::uint16_t* table) {
  // The windows are spread over the bytes outside runs, since those are what takes room.
  std::uint32_t outside = 0;
  for (const Stretch& each : stretches) outside += each.end - each.begin;
  // Labels and masks, which are mostly runs. A library is quick on them, and does well.
  if (outside < least_stretch * stretches.size()) return {};
  const std::uint32_t spacing = std::max(outside / window_count, 4 * window_size);
  const auto start_of = [spacing](std::uint32_t window) {
    // Unevenly, or they could all fall on the same part of each row.
    return window * spacing + (window + 1) * 0x9e37U % 0x10000 * spacing / 0x10000;
  };

  Sample sample(data, voxels, table);
  const std::uint32_t hashed_end = size - std::min(size, 3U);
  std::uint32_t at = 0, passed = 0, window = 0, sampled = 0;
  for (const Stretch& each : stretches) {
    // Of a run, a library remembers only the start.
    const std::uint32_t end = std::min(each.end + 1, hashed_end);
    for (at = std::max(at, each.begin); at < end && window < window_count;) {
      const std::uint32_t start = each.begin + std::max(start_of(window), passed) - passed;
      const std::uint32_t begin = std::clamp(start, at, end);
      sample.pass(at, begin);
      at = begin;
      if (at == end) break;
      at = std::min(begin + window_size, hashed_end);
      sample.add_window(begin, at);
      sampled += at - begin;
      ++window;
    }
    passed += each.end - each.begin;
  }

  if (sampled == 0) return {};
  const auto scaled = [&](const Tally& tally) {
    return tally.estimated_bits() * outside / sampled;
  };
  return {scaled(sample.runs), scaled(sample.has_words() ? sample.words : sample.runs),
          scaled(sample.full)};
}

Search Budget::choose(const Estimate& estimate) {
  if (estimate.full == 0) return Search::tried;
  const auto share = [&](std::int64_t thousandths) { return estimate.full * thousandths / 1000; };
  // The sample's error grows with the loss, so no chunk may lose much, whatever has been saved.
  const std::int64_t allowed = share(1050), most = std::min(allowed + saved_, share(1100));
  for (const auto& [search, bits] :
       {std::pair(Search::runs, estimate.runs), std::pair(Search::words, estimate.words)}) {
    if (bits > most) continue;
    saved_ += allowed - bits;
    return search;
  }
  // A library does somewhat better than runs alone, so a near miss needs no trial.
  return estimate.runs <= share(1100) ? Search::full : Search::tried;
}

}  // namespace mrivox::detail::packing
