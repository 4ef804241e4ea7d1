// From float64 positions to the offsets and fractions that the point kernels read.
#pragma once

#include "sampling/kernel/simd/kernels.hpp"
#include "sampling/kernel/simd/vectors.hpp"

#ifdef MRIVOX_VECTORS

namespace mrivox::detail {
namespace {

// Adding this to a number leaves its whole part in the high word of the double, and its fraction in
// the low word.
constexpr double fixed_point = 0x1.8p20;
constexpr std::uint32_t fixed_point_high_word = 0x41380000;
// Also lifts a position that rounding left just short of a whole number. Fractions keep 24 bits, so
// the excess is dropped.
constexpr double fixed_position = fixed_point + 0x1p-30;

/// Locates one vector of points, wherever they lie. position(axis, skip) gives their positions plus
/// fixed_position, from point `skip` of the vector, in the lane order of gather_doubles().
template <class Position>
inline void locate_clamped(const Lattice& lattice, int first, Cells& cells, Position position) {
  auto offsets = all_lanes<Words>(lattice.origin);
#pragma GCC unroll 3
  for (int index = 0; index < 3; ++index) {
    const Lattice::Axis& axis = lattice.axes[index];
    const auto clamped = [&](int skip) {
      const auto most = all_lanes<Doubles>(fixed_position + axis.last);
      const Doubles value = greater(position(index, skip), all_lanes<Doubles>(fixed_position));
      return bits_as<Floats>(value < most ? value : most);
    };
    const Floats a = clamped(0);
    const Floats b = clamped(2);
    const auto cell = bits_as<Ints>(bits_as<Words>(odds(a, b)) - fixed_point_high_word);
    const auto fraction = bits_as<Ints>(bits_as<Words>(evens(a, b)) >> 8);
    const Ints at_end = cell > axis.last_cell;
    write(cells.fractions[index] + first, to_floats(fraction | (at_end & 1 << 24)) * 0x1p-24F);
    offsets += bits_as<Words>(cell + at_end) * axis.step;
  }
  write(cells.offsets + first, offsets);
}

/// Marks the points from `first` on whose lanes are set.
inline void leave(Ints mask, std::ptrdiff_t first, Leftovers& leftovers) {
  if (all(~mask)) return;
  using Flags = std::uint8_t __attribute__((vector_size(lanes)));
  write(leftovers.flags + first,
        read<Flags>(leftovers.flags + first) | __builtin_convertvector(mask, Flags));
  leftovers.any = true;
}

inline Doubles coordinates_at(const Batch& batch, const Lattice::Axis& axis, std::ptrdiff_t first) {
  const double* from = batch.axes[axis.coordinate] + first;
  return bits_as<Doubles>(gather_quads([&](int lane) { return from + lane; }));
}

/// For a vector with a point near an edge or beyond it. Whether any is in the core.
__attribute__((noinline, flatten)) inline bool locate_near_edge(const Lattice& lattice,
                                                                const Batch& batch, int first,
                                                                Cells& cells, Leftovers& outside) {
  Words within[] = {~Words{}, ~Words{}};
  locate_clamped(lattice, first, cells, [&](int index, int skip) {
    const Lattice::Axis& axis = lattice.axes[index];
    const Doubles coordinates = coordinates_at(batch, axis, first + skip);
    within[skip / 2] &=
        bits_as<Words>(coordinates >= axis.core_low) & bits_as<Words>(coordinates < axis.core_high);
    return coordinates * axis.sign + (axis.shift + fixed_position);
  });
  const auto beyond = ~bits_as<Ints>(evens(bits_as<Floats>(within[0]), bits_as<Floats>(within[1])));
  leave(beyond, first, outside);
  return !all(beyond);
}

__attribute__((flatten)) inline bool locate_points(const Lattice& lattice, Batch& batch, int count,
                                                   Cells& cells, Leftovers& outside) {
  for (auto& axis : batch.axes) {
    for (int i = count; i % lanes != 0; ++i) axis[i] = axis[count - 1];
  }
  // An axis at a time, so that its constants stay in registers, and as if no point needed a clamp.
  alignas(64) std::int32_t room[batch_size];  // Negative where one does.
#pragma GCC unroll 3
  for (int index = 0; index < 3; ++index) {
    const Lattice::Axis axis = lattice.axes[index];
    const auto origin = all_lanes<Words>(lattice.origin);
    for (std::ptrdiff_t first = 0; first < count; first += lanes) {
      const auto positions = [&](int skip) {
        return bits_as<Floats>(coordinates_at(batch, axis, first + skip) * axis.sign +
                               (axis.shift + fixed_position));
      };
      const Floats a = positions(0), b = positions(2);
      const auto cell = bits_as<Ints>(bits_as<Words>(odds(a, b)) - fixed_point_high_word);
      const auto fraction = bits_as<Ints>(bits_as<Words>(evens(a, b)) >> 8);
      write(cells.fractions[index] + first, to_floats(fraction) * 0x1p-24F);
      write(cells.offsets + first, (index == 0 ? origin : read<Words>(cells.offsets + first)) +
                                       bits_as<Words>(cell) * axis.step);
      write(room + first, (index == 0 ? Words{} : read<Words>(room + first)) |
                              (bits_as<Words>(cell) - axis.first_plain) |
                              (axis.last_plain - bits_as<Words>(cell)));
    }
  }
  bool any_inside = false;
  for (int first = 0; first < count; first += lanes) {
    any_inside |= all(read<Ints>(room + first) >= 0) ||
                  locate_near_edge(lattice, batch, first, cells, outside);
  }
  return any_inside;
}

/// Evenly spaced points, in the lattice's terms.
class LineLocator {
 public:
  LineLocator(const Lattice& lattice, const double* start, const double* step) : lattice_(lattice) {
    for (int index = 0; index < 3; ++index) {
      const Lattice::Axis& axis = lattice.axes[index];
      starts_[index] = axis.sign * start[axis.coordinate] + axis.shift;
      steps_[index] = axis.sign * step[axis.coordinate];
    }
  }

  /// Steps in 32.32 fixed point, where a carry out of the fraction moves the offset by one cell.
  /// That takes no multiplication, but does not clamp.
  template <bool with_fractions>
  void walk(int count, Cells& cells) const {
    constexpr std::uint32_t sign_bit = 0x80000000;  // Lets a signed comparison find the carry.
    auto offsets = all_lanes<Words>(lattice_.origin);
    std::uint32_t advance = 0;
    Words fractions[3];
    Words increments[3];
    Words cell_steps[3];
    for (int index = 0; index < 3; ++index) {
      const std::uint32_t cell_step = lattice_.axes[index].step;
      const auto a = bits_as<Floats>(positions(index, 0));
      const auto b = bits_as<Floats>(positions(index, 2));
      offsets += (bits_as<Words>(odds(a, b)) - fixed_point_high_word) * cell_step;
      fractions[index] = bits_as<Words>(evens(a, b)) ^ sign_bit;
      // Rounded up, so that the error only ever adds to the lift in fixed_position.
      const auto stride = bits_as<std::uint64_t>(lanes * steps_[index] + fixed_point) + 1;
      advance += (static_cast<std::uint32_t>(stride >> 32) - fixed_point_high_word) * cell_step;
      increments[index] = all_lanes<Words>(static_cast<std::uint32_t>(stride));
      cell_steps[index] = all_lanes<Words>(cell_step);
    }
    for (std::ptrdiff_t first = 0; first < count; first += lanes) {
      write(cells.offsets + first, offsets);
      offsets += advance;
#pragma GCC unroll 3
      for (int index = 0; index < 3; ++index) {
        const auto before = bits_as<Ints>(fractions[index]);
        if constexpr (with_fractions) {
          write(cells.fractions[index] + first, to_floats(before >> 8) * 0x1p-24F + 0.5F);
        }
        fractions[index] += increments[index];
        offsets += bits_as<Words>(before > bits_as<Ints>(fractions[index])) & cell_steps[index];
      }
    }
  }

  /// Whether walk() finds a valid cell for a point, with room for its rounding.
  bool needs_no_clamp(int point) const {
    bool fits = true;
    for (int index = 0; index < 3; ++index) {
      const double position = starts_[index] + point * steps_[index];
      fits &= position >= -0x1p-32;
      fits &= position < lattice_.axes[index].last_cell + (1 - 0x1p-24);
    }
    return fits;
  }

  __attribute__((noinline)) void clamp(int first, Cells& cells) const {
    locate_clamped(lattice_, first, cells,
                   [&](int index, int skip) { return positions(index, first + skip); });
  }

 private:
  Doubles positions(int index, int first) const {
    const Doubles order = gather_doubles([](int lane) { return static_cast<double>(lane); });
    return ((order + static_cast<double>(first)) * steps_[index] + starts_[index]) + fixed_position;
  }

  const Lattice& lattice_;
  double starts_[3], steps_[3];
};

inline void locate_line(const Lattice& lattice, const double* start, const double* step, int count,
                        Cells& cells) {
  const LineLocator line(lattice, start, step);
  if (count <= lanes) return line.clamp(0, cells);
  if (lattice.needs_fractions) {
    line.walk<true>(count, cells);
  } else {
    line.walk<false>(count, cells);
  }
  // Points too near an edge can lie only at the ends of the line.
  int first = 0;
  for (; first + lanes < count && !line.needs_no_clamp(first); first += lanes) {
    line.clamp(first, cells);
  }
  if (first + lanes >= count) return line.clamp(count - lanes, cells);
  for (int end = count; end > first && !line.needs_no_clamp(end - 1); end -= lanes) {
    line.clamp(end > lanes ? end - lanes : 0, cells);
  }
}

}  // namespace
}  // namespace mrivox::detail

#endif
