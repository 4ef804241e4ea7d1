// Costs short windows of a chunk three ways: as each of our searches codes them, and as a library
// would. Only the choice depends on this, never whether the result is sound.
#include "io/voxel_deflate.hpp"

namespace mrivox::detail::packing {
namespace {

constexpr std::uint32_t window_count = 24, window_size = 128;
constexpr std::size_t least_stretch = 48;
// In hundredths of the library's size.
constexpr std::int64_t tolerated_size = 105;

class Sample {
 public:
  Sample(const std::byte* data, const Voxels& voxels) : data_(data), voxels_(voxels) {}

  /// `distances` says how far back each position's hash last occurred.
  void add_window(std::uint32_t begin, std::uint32_t end, const std::uint16_t* distances) {
    for (std::uint32_t at = begin; at < end;) {
      const std::uint32_t distance = distances[at - begin];
      at += add(full, at, distance, match_length(at, distance, end));
    }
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

  // Counts a match if it is long enough, or else a literal. Returns the bytes that it covers.
  std::uint32_t add(Tally& tally, std::uint32_t at, std::uint32_t distance,
                    std::uint32_t length) const {
    if (length < shortest_match) {
      ++tally.counts[static_cast<int>(data_[at])];
      return 1;
    }
    tally.add_match(length, distance);
    return length;
  }

  const std::byte* data_;
  Voxels voxels_;
};

// Enters the positions from `at` to `end` in the table, and returns the next.
std::uint32_t remember(const std::byte* data, std::size_t at, std::size_t end,
                       std::uint16_t* table) {
  for (; at + 8 <= end; at += 8) {
    for (std::size_t i = 0; i < 8; ++i) table[hash_of_three(data + at + i, hash_bits)] = at + i;
  }
  for (; at < end; ++at) table[hash_of_three(data + at, hash_bits)] = at;
  return at;
}

}  // namespace

Search choose_search(const std::byte* data, std::uint32_t size, const Voxels& voxels,
                     const std::vector<Stretch>& stretches, std::uint16_t* table) {
  // The windows are spread over the bytes outside runs, since those are what takes room.
  std::uint32_t outside = 0;
  for (const Stretch& each : stretches) outside += each.end - each.begin;
  // Labels and masks, which are mostly runs. A library is quick on them, and does well.
  if (outside < least_stretch * stretches.size()) return Search::full;
  const std::uint32_t spacing = std::max(outside / window_count, 4 * window_size);
  const auto start_of = [spacing](std::uint32_t window) {
    // Unevenly, or they could all fall on the same part of each row.
    return window * spacing + (window + 1) * 0x9e37U % 0x10000 * spacing / 0x10000;
  };

  std::fill_n(table, 1 << hash_bits, 0);
  Sample sample(data, voxels);
  const std::uint32_t hashed_end = size - std::min(size, 3U);
  std::uint32_t at = 0, passed = 0, window = 0;
  for (const Stretch& each : stretches) {
    // Of a run, a library remembers only the start.
    const std::uint32_t end = std::min(each.end + 1, hashed_end);
    for (at = std::max(at, each.begin); at < end && window < window_count;) {
      const std::uint32_t start = each.begin + std::max(start_of(window), passed) - passed;
      at = remember(data, at, std::min(start, end), table);
      if (at == end) break;
      std::array<std::uint16_t, window_size> distances{};
      const std::uint32_t begin = at;
      for (; at < std::min(begin + window_size, hashed_end); ++at) {
        distances[at - begin] = at - std::exchange(table[hash_of_three(data + at, hash_bits)], at);
      }
      sample.add_window(begin, at, distances.data());
      ++window;
    }
    passed += each.end - each.begin;
  }

  const std::int64_t tolerated = sample.full.estimated_bits() * tolerated_size / 100;
  if (sample.runs.estimated_bits() <= tolerated) return Search::runs;
  if (sample.has_words() && sample.words.estimated_bits() <= tolerated) return Search::words;
  // A library does somewhat better than runs alone, so a near miss needs no trial.
  return sample.runs.estimated_bits() <= tolerated * 105 / 100 ? Search::full : Search::tried;
}

}  // namespace mrivox::detail::packing
