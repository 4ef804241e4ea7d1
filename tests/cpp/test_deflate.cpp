// Our deflate encoder, judged by zlib's inflate, and the trial of a copy of ISA-L.
#include <algorithm>
#include <random>

#include "check.hpp"
#include "inflating.hpp"
#include "io/isal.hpp"
#include "io/voxel_deflate.hpp"
#include "mrivox/errors.hpp"
#include "mrivox/io.hpp"

using namespace mrivox;
using namespace mrivox::detail;
using packing::Search;

namespace {

std::string noise(std::size_t size, unsigned values, unsigned seed) {
  std::mt19937 random(seed);
  std::string bytes(size, '\0');
  for (char& each : bytes) each = static_cast<char>(random() % values);
  return bytes;
}

// Packs in each way, and returns the size by words.
std::size_t round_trip(const std::string& plain, packing::Voxels voxels) {
  static auto& used = *new packing::Encoder;
  // With no room to spare, so that a sanitizer notices a read past the end.
  const auto* first = reinterpret_cast<const std::byte*>(plain.data());
  const std::vector<std::byte> exact(first, first + plain.size());
  std::string packed;
  const Search chosen = packing::Budget().choose(used.estimate(exact.data(), exact.size(), voxels));
  for (const Search search : {chosen, Search::runs, Search::words}) {
    packed = packing::Encoder().pack(exact.data(), exact.size(), voxels, zlib_codec(), search);
    CHECK(check::inflates_to(packed, plain));
    CHECK(packed.size() <= plain.size() + plain.size() / 1000 + 16);
  }
  CHECK(packed == used.pack(exact.data(), exact.size(), voxels, zlib_codec(), Search::words));
  return packed.size();
}

}  // namespace

TEST(every_short_length_survives) {
  for (const std::uint32_t stride : {1, 2, 3, 4, 8, 16}) {
    for (std::size_t size = 0; size < 42; ++size) {
      for (const unsigned values : {1, 2}) round_trip(noise(size, values, size), {stride});
    }
  }
}

TEST(lengths_around_pieces_stored_blocks_and_the_chunk_survive) {
  for (const std::size_t edge : {8192, 16384, 65535, 262142}) {
    for (std::size_t size = edge - 1; size <= edge + 2; ++size) {
      const packing::Voxels voxels{4, size % 2 == 0 ? ByteOrder::little : ByteOrder::big};
      for (const unsigned values : {1, 20, 256}) round_trip(noise(size, values, size), voxels);
    }
  }
}

TEST(runs_of_every_length_survive_at_every_stride) {
  for (std::uint32_t stride = 1; stride <= 16; ++stride) {
    std::string plain;
    for (std::uint32_t length = 0; length < 530; ++length) {
      plain += noise(stride + length % 7, 256, length);
      for (std::uint32_t i = 0; i < length; ++i) plain += plain[plain.size() - stride];
    }
    CHECK(round_trip(plain, {stride}) < plain.size() / 8);
  }
}

TEST(words_match_up_to_the_farthest_distance_and_no_farther) {
  for (const std::size_t period : {8, 12, 16, 100, 4096, 24580, 32764, 32768, 32772}) {
    const std::string unit = noise(period, 256, 1);
    std::string plain;
    while (plain.size() < 100000) plain += unit;
    CHECK((round_trip(plain, {1}) < plain.size() * 9 / 10) == (period <= 32768));
  }
}

TEST(blocks_of_all_kinds_follow_each_other) {
  std::mt19937 random(5);
  for (int round = 0; round < 10; ++round) {
    std::string plain;
    while (plain.size() < 100000) plain += noise(random() % 20000, 1U << random() % 9, random());
    round_trip(plain, {1U << round % 4});
  }
}

TEST(a_skewed_histogram_gets_a_complete_code_within_the_limit) {
  for (const auto& [size, limit] : {std::pair(286, 14), {30, 14}, {19, 7}}) {
    for (int steep = 0; steep <= std::min(size, 28); ++steep) {
      for (const std::uint32_t rest : {0, 1}) {
        // Fibonacci's numbers give the deepest tree.
        std::vector<std::uint32_t> counts(size, rest), lengths(size);
        for (int i = 0; i < steep; ++i) counts[i] = i < 2 ? 1 : counts[i - 1] + counts[i - 2];
        packing::limited_lengths(counts.data(), size, limit, lengths.data());
        int codes = 0;
        for (int i = 0; i < size; ++i) {
          CHECK(static_cast<int>(lengths[i]) <= limit && (lengths[i] > 0 || counts[i] == 0));
          if (lengths[i] > 0) codes += 1 << (limit - lengths[i]);
        }
        CHECK(codes == 1 << limit);
      }
    }
  }
}

TEST(the_longest_codes_survive_side_by_side) {
  std::string plain;
  for (int value = 0; value < 10; ++value) plain.append(200 << value, static_cast<char>(value));
  std::shuffle(plain.begin(), plain.end(), std::mt19937(2));
  for (int value = 10; value < 256; value += 6) {
    for (int i = 0; i < 6; ++i) plain[value * 790 + i] = static_cast<char>(value + i);
  }
  round_trip(plain, {16});
}

TEST(a_chunk_may_spend_what_earlier_ones_saved) {
  packing::Budget budget;
  const packing::Estimate lossy{1080, 1080, 1000};
  CHECK(budget.choose(lossy) == Search::full);
  CHECK(budget.choose({1000, 1000, 1000}) == Search::runs);
  CHECK(budget.choose(lossy) == Search::runs);
  CHECK(budget.choose(lossy) == Search::full);
  CHECK(budget.choose({1500, 500, 1000}) == Search::words);
  CHECK(budget.choose({1200, 1200, 1000}) == Search::tried);
}

TEST(functions_that_are_not_isals_are_refused) {
  CHECK(isal::checked_codec({}) == nullptr);
  isal::Functions idle{[](isal::Inflation*) {}, [](isal::Inflation*) { return 0; },
                       [](isal::Deflation*) {}, [](isal::Deflation*) { return 0; },
                       [](std::uint32_t, const std::byte*, std::uint64_t) { return 0U; }};
  CHECK(isal::checked_codec(idle) == nullptr);
  // These have the layout, and so get as far as the trial.
  idle.inflate_init = [](isal::Inflation* state) {
    std::memset(state, 0, offsetof(isal::Inflation, rest));
  };
  idle.deflate_stateless_init = [](isal::Deflation* state) {
    std::memset(state, 0, offsetof(isal::Deflation, rest));
    state->tables = state;
  };
  static bool settings_were_clear = false;
  idle.deflate_stateless = [](isal::Deflation* state) {
    settings_were_clear = std::count(state->rest, state->rest + 64, std::byte{0}) == 64;
    return static_cast<int>(state->in_left = 0);
  };
  CHECK(isal::checked_codec(idle) == nullptr);
  CHECK(settings_were_clear);
}

TEST(one_stream_reads_the_same_with_a_helper_thread) {
  const std::string voxels = noise(std::size_t{256} * 256 * 53 * 2, 3, 0);
  const Image image = Image::wrap(voxels.data(), {256, 256, 53}, DataType::int16);
  std::string packed = to_bytes(image, {}, true);
  packed[12] = 'X';  // No longer our index.
  LoadOptions options;
  options.threads = 2;
  CHECK(std::memcmp(from_bytes(packed, options).data(), voxels.data(), voxels.size()) == 0);
  packed[packed.size() - 6] ^= 1;
  CHECK_THROWS(FormatError, "CRC", from_bytes(packed, options));
}
