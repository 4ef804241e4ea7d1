// Fetching the voxels of located points.
#pragma once

#include <type_traits>

#include "sampling/kernel/simd/kernels.hpp"
#include "sampling/kernel/simd/vectors.hpp"

#ifdef MRIVOX_VECTORS

namespace mrivox::detail {
namespace {

/// Asks for voxels that will soon be needed. Neighbouring points mostly share their cache lines, so
/// one point in four is enough.
template <class T>
class Prefetcher {
 public:
  explicit Prefetcher(const Lattice& lattice)
      : base_(opaque(reinterpret_cast<std::uintptr_t>(lattice.lowest) + lattice.ahead)) {}

  void operator()(std::size_t offset) const {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the address may lie outside the image.
    __builtin_prefetch(reinterpret_cast<const void*>(base_ + offset * sizeof(T)), 0, 2);
  }

 private:
  std::uintptr_t base_;
};

/// Calls visit(first) for each vector of points. The last overlaps the one before it, so as to stay
/// among the located points.
template <class Visit>
inline void for_each_vector(int count, Visit visit) {
  const std::ptrdiff_t last = count < lanes ? 0 : count - lanes;
  for (std::ptrdiff_t first = 0;; first = first + lanes < last ? first + lanes : last) {
    visit(first);
    if (first == last) break;
  }
}

template <class Compute>
inline void write_results(int count, void* out, Compute compute) {
  float spare[lanes];
  float* const results = count < lanes ? spare : static_cast<float*>(out);
  for_each_vector(count, [&](std::ptrdiff_t first) { write(results + first, compute(first)); });
  if (count < lanes) std::memcpy(out, spare, count * sizeof(float));
}

/// The eight voxels around each of a vector of points, as four rows of two neighbours. Up to 16
/// bits, a word holds both neighbours. Pairs of 32 bits are in the order of gather_doubles(), and
/// pairs of 64 in that of gather_quads().
template <int bytes>
struct Corners {
  Words rows[4][bytes < 4 ? 1 : bytes / 2];
};

template <int bytes>
using Unsigned = std::conditional_t<bytes == 1, std::uint8_t,
                                    std::conditional_t<bytes == 2, std::uint16_t, std::uint32_t>>;

/// Only moves bytes, so that many loads are under way at once and none waits on arithmetic.
template <int bytes, bool adjacent>
__attribute__((noinline, flatten)) void fetch_rows(const Lattice& lattice, const Cells& cells,
                                                   int count, Corners<bytes>* corners) {
  const std::size_t step_x = std::size_t{lattice.axes[0].step} * bytes;
  const std::size_t step_y = std::size_t{lattice.axes[1].step} * bytes;
  const std::size_t step_z = std::size_t{lattice.axes[2].step} * bytes;
  const std::byte* const lowest = lattice.lowest;
  const std::byte* const rows[] = {lowest, opaque(lowest + step_y), opaque(lowest + step_z),
                                   opaque(lowest + step_y + step_z)};
  const auto pair_at = [&](const std::byte* voxel) {
    if constexpr (bytes >= 4) {
      const auto word = [&](std::size_t skip) {
        return std::uint64_t{read<std::uint32_t>(voxel + skip)};
      };
      return adjacent ? read<double>(voxel) : bits_as<double>(word(0) | word(step_x) << 32);
    } else {
      const auto one = [&](std::size_t skip) {
        return std::uint32_t{read<Unsigned<bytes>>(voxel + skip)};
      };
      return adjacent ? std::uint32_t{read<Unsigned<2 * bytes>>(voxel)}
                      : one(0) | one(step_x) << 8 * bytes;
    }
  };
  for_each_vector(count, [&](std::ptrdiff_t first) {
    for (int half = 0; half < (bytes == 4 ? 2 : 1); ++half) {
      std::size_t offsets[lanes];
      for (int lane = 0; lane + 2 * half < lanes; ++lane) {
        offsets[lane] = opaque(std::size_t{cells.offsets[first + lane + 2 * half]});
      }
      for (int row = 0; row < 4; ++row) {
        const auto voxel = [&](int lane) { return rows[row] + offsets[lane] * bytes; };
        const auto pair = [&](int lane) { return pair_at(voxel(lane)); };
        if constexpr (bytes == 8) {
          for (int point = 0; point < 4; ++point) {
            corners->rows[row][point] =
                adjacent
                    ? bits_as<Words>(gather_quads([&](int lane) { return voxel(point + lane); }))
                    : bits_as<Words>(gather_doubles([&](int lane) {
                        return read<double>(voxel(point + (lane & ~3)) + (lane & 1) * step_x);
                      }));
          }
        } else if constexpr (bytes == 4) {
          corners->rows[row][half] = bits_as<Words>(gather_doubles(pair));
        } else {
          corners->rows[row][half] = gather_words(pair);
        }
      }
    }
    ++corners;
  });
}

/// One for each call that for_each_vector() makes.
template <int bytes>
inline void fetch_corners(const Lattice& lattice, const Cells& cells, int count,
                          Corners<bytes>* corners) {
  if (lattice.axes[0].step == 1) return fetch_rows<bytes, true>(lattice, cells, count, corners);
  fetch_rows<bytes, false>(lattice, cells, count, corners);
}

/// The same for adjacent int64, which numpy makes by default but mostly holds small numbers. It
/// keeps their low halves, and is false unless those are all that there is.
__attribute__((noinline, flatten)) inline bool fetch_narrowed(const Lattice& lattice,
                                                              const Cells& cells, int count,
                                                              Corners<4>* corners) {
  using Longs = std::uint64_t __attribute__((vector_size(4 * lanes)));
  const std::size_t step_y = lattice.axes[1].step * sizeof(std::int64_t);
  const std::size_t step_z = lattice.axes[2].step * sizeof(std::int64_t);
  const std::byte* const lowest = lattice.lowest;
  const std::byte* const rows[] = {lowest, opaque(lowest + step_y), opaque(lowest + step_z),
                                   opaque(lowest + step_y + step_z)};
  Longs found{};
  for_each_vector(count, [&](std::ptrdiff_t first) {
    for (int half = 0; half < 2; ++half) {
      for (int row = 0; row < 4; ++row) {
        const auto pairs = [&](int point) {
          const std::uint32_t* offsets = cells.offsets + first + 2 * half + point;
          return gather_quads([&](int lane) { return rows[row] + std::size_t{offsets[lane]} * 8; });
        };
        const Floats a = pairs(0), b = pairs(1);
        found |= (bits_as<Longs>(a) + (1U << 31)) | (bits_as<Longs>(b) + (1U << 31));
        corners->rows[row][half] = bits_as<Words>(evens(a, b));
      }
    }
    ++corners;
  });
  return all(bits_as<Ints>(found >> 32) == 0);
}

/// The bits of one corner of each cell. Up to 32 bits, they are extended as T's sign asks.
struct Halves {
  Ints low, high;
};

template <class T>
inline Halves corner_bits(const Corners<sizeof(T)>& corners, int row, int side) {
  const Words* words = corners.rows[row];
  const auto floats = [&](int index) { return bits_as<Floats>(words[index]); };
  if constexpr (sizeof(T) == 8) {
    const auto two = [&](int index) {
      return side == 0 ? shuffle<0, 1, 4, 5>(floats(index), floats(index + 1))
                       : shuffle<2, 3, 6, 7>(floats(index), floats(index + 1));
    };
    return {bits_as<Ints>(evens(two(0), two(2))), bits_as<Ints>(odds(two(0), two(2)))};
  } else if constexpr (sizeof(T) == 4) {
    return {bits_as<Ints>(side == 0 ? evens(floats(0), floats(1)) : odds(floats(0), floats(1))),
            Ints{}};
  } else {
    constexpr int bits = 8 * sizeof(T);
    using Integers = std::conditional_t<std::is_signed_v<T>, Ints, Words>;
    return {bits_as<Ints>(bits_as<Integers>(*words << (32 - (side + 1) * bits)) >> (32 - bits)),
            Ints{}};
  }
}

}  // namespace
}  // namespace mrivox::detail

#endif
