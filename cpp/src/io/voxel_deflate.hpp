// Our own deflate encoder. In noisy voxels a search for matches takes most of a library's time and
// finds little, so this one hardly searches.
#pragma once

#include <string>
#include <vector>

#include "io/codec.hpp"
#include "io/deflate_block.hpp"

namespace mrivox::detail::packing {

/// What the bytes are expected to be. If they are not, they only pack less well.
struct Voxels {
  std::uint32_t size = 1;  ///< In bytes, up to 16.
  ByteOrder order = ByteOrder::little;

  /// Where words start, within four bytes. The parts of a float that recur are its low bytes, with
  /// the exponent of its neighbour, so words straddle voxels.
  std::uint32_t word_phase() const { return order == ByteOrder::little ? 3 : 2; }
};

/// Quickest first.
enum class Search {
  runs,   ///< Only for a voxel that repeats the one before it.
  words,  ///< Also, once in four bytes, for the last time that three of them occurred.
  full,   ///< A library's.
  tried,  ///< The same, but zlib's if that does much better on a part of the chunk.
};

/// Bytes in no run, and the run that follows them. Either may be empty.
struct Stretch {
  std::uint32_t begin, end, run;
};

inline constexpr std::size_t largest_chunk = 256 << 10;
inline constexpr int hash_bits = 15;

/// Of the first three of the four bytes at `data`.
inline std::uint32_t hash_of_three(const std::byte* data, int bits) {
  return read_number<std::uint32_t>(data, ByteOrder::little) * 0x3779b100U >> (32 - bits);
}

/// About how many bits a chunk takes by each search. All are 0 where it is best left to a library.
struct Estimate {
  std::int64_t runs = 0, words = 0, full = 0;
};

/// `table` has room for 2^hash_bits entries.
Estimate estimate_sizes(const std::byte* data, std::uint32_t size, const Voxels& voxels,
                        const std::vector<Stretch>& stretches, std::uint16_t* table);

/// Chooses, for each chunk in turn, the quickest search that keeps the stream nearly as small as
/// zlib's level 1 would. What one chunk saves, later ones may spend.
class Budget {
 public:
  Search choose(const Estimate& estimate);

 private:
  std::int64_t saved_ = 0;
};

/// Holds the memory that one thread needs from chunk to chunk. Each result is as Codec::deflate()
/// gives it, and depends on no earlier chunk.
class Encoder {
 public:
  /// In both, `size` is at most largest_chunk.
  Estimate estimate(const std::byte* data, std::size_t size, const Voxels& voxels);
  std::string pack(const std::byte* data, std::size_t size, const Voxels& voxels,
                   const Codec& library, Search search);

 private:
  void take(const std::byte* data, std::size_t size, const Voxels& voxels);
  void find_runs();
  Tally tally_of(const Stretch* first, const Stretch* last);
  void put_block(const Stretch* first, const Stretch* last, const Tally& tally, BitWriter& writer);
  std::pair<std::uint32_t, std::uint32_t> words_of(const Stretch& stretch) const;

  const std::byte* data_ = nullptr;
  std::uint32_t size_ = 0;
  Voxels voxels_;
  bool by_words_ = false;
  std::vector<Stretch> stretches_;
  std::vector<std::uint16_t> table_;
  std::vector<std::uint32_t> matches_;  // One for each word.
  std::vector<std::byte> packed_;
};

}  // namespace mrivox::detail::packing
