// The vote among the corners of a cell, wherever float32 is enough to call it.
#pragma once

#include "sampling/kernel/simd/corners.hpp"
#include "sampling/kernel/simd/locate.hpp"

#ifdef MRIVOX_VECTORS

namespace mrivox::detail {
namespace {

/// The labels at the corners of a vector of cells, as words to compare.
struct Ballots {
  template <int bytes>
  Ballots(const Corners<bytes>& corners, bool floating) {
#pragma GCC unroll 8
    for (int corner = 0; corner < 8; ++corner) {
      using Bits = std::conditional_t<bytes == 8, std::uint64_t, Unsigned<bytes>>;
      const auto [low, high] = corner_bits<Bits>(corners, corner / 2, corner % 2);
      labels[corner] = bytes == 8 && floating ? high : low;
      if (bytes == 8) too_wide |= floating ? low != 0 : high != low >> 31;
    }
  }

  Ints alike() const {
    Ints differing = too_wide;
    for (int corner = 1; corner < 8; ++corner) differing |= labels[corner] ^ labels[0];
    return differing == 0;
  }

  /// Where floating labels may be equal though their bits are not: -0, and NaN or numbers near it.
  Ints unusual() const {
    Ints found{};
    for (const Ints& label : labels) {
      found |= (label == INT32_MIN) | ((label & INT32_MAX) >= 0x7F800000);
    }
    return found;
  }

  Ints labels[8];
  Ints too_wide{};
};

struct Election {
  Words winner;  ///< Its offset from the first corner.
  Ints close;
};

__attribute__((noinline, flatten)) inline Election elect(const Ballots& ballots,
                                                         const Lattice& lattice, const Cells& cells,
                                                         std::ptrdiff_t first) {
  Floats weights[8] = {all_lanes<Floats>(1.0F)};
  std::uint32_t skips[8] = {0};
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; ++axis) {
    const auto fraction = read<Floats>(cells.fractions[axis] + first);
    for (int corner = 0; corner < 1 << axis; ++corner) {
      weights[corner + (1 << axis)] = weights[corner] * fraction;
      weights[corner] *= 1 - fraction;
      skips[corner + (1 << axis)] = skips[corner] + lattice.axes[axis].step;
    }
  }
  // A label's first corner collects its whole weight, and later ones only a part.
  Floats most{}, next{};
  Ints leader = ballots.labels[0];
  Words winner{};
#pragma GCC unroll 8
  for (int corner = 0; corner < 8; ++corner) {
    const Ints label = ballots.labels[corner];
    Floats sum = weights[corner];
    for (int later = corner + 1; later < 8; ++later) {
      sum += bits_as<Floats>((ballots.labels[later] == label) & bits_as<Ints>(weights[later]));
    }
    const Ints leads = sum > most;
    next = label == leader ? next : greater(leads ? most : sum, next);
    most = greater(sum, most);
    leader = leads ? label : leader;
    winner = leads ? all_lanes<Words>(skips[corner]) : winner;
  }
  return {winner, most - next < 1e-5F};
}

template <int bytes>
__attribute__((flatten)) void vote_in_cells(const Lattice& lattice, bool floating, Cells& cells,
                                            int count, Leftovers& close) {
  Corners<bytes> fetched[batch_size / lanes];
  fetch_corners(lattice, cells, count, fetched);
  const Prefetcher<char[bytes]> prefetch(lattice);
  const Corners<bytes>* next = fetched;
  // The last vector overlaps the one before, so no offset is moved until all are known.
  alignas(64) std::uint32_t winners[batch_size];
  for_each_vector(count, [&](std::ptrdiff_t first) {
    for (int lane = 0; lane < lanes; lane += 4) prefetch(cells.offsets[first + lane]);
    const Ballots ballots(*next++, floating);
    auto offsets = read<Words>(cells.offsets + first);
    if (const Ints alike = ballots.alike(); !all(alike)) {
      const Election election = elect(ballots, lattice, cells, first);
      offsets += election.winner;
      const Ints doubtful = ballots.too_wide | (floating ? ballots.unusual() : Ints{});
      leave(~alike & (election.close | doubtful), first, close);
    }
    write(winners + first, offsets);
  });
  std::memcpy(cells.offsets, winners, count * sizeof *winners);
}

inline VoteKernel vote_kernel(int item_bytes) {
  switch (item_bytes) {
    case 1:
      return vote_in_cells<1>;
    case 2:
      return vote_in_cells<2>;
    case 4:
      return vote_in_cells<4>;
    case 8:
      return vote_in_cells<8>;
    default:
      return nullptr;
  }
}

}  // namespace
}  // namespace mrivox::detail

#endif
