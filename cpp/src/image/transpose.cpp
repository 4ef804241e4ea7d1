#include "image/transpose.hpp"

#include <array>
#include <cstring>
#include <utility>

namespace mrivox::detail {
namespace {

using Source = Plane<const std::byte>;
using Target = Plane<std::byte>;

template <class Byte>
Plane<Byte> shifted(Plane<Byte> plane, std::int64_t columns, std::int64_t rows) {
  plane.first += columns * plane.column_step + rows * plane.row_step;
  return plane;
}

template <int Size>
void copy_items(Source from, Target to, std::int64_t columns, std::int64_t rows) {
  for (std::int64_t row = 0; row < rows; ++row) {
    const std::byte* in = from.first + row * from.row_step;
    std::byte* out = to.first + row * to.row_step;
    if (to.column_step == Size && from.column_step == Size) {
      std::memcpy(out, in, columns * Size);
    } else if (to.column_step == Size && from.column_step == -Size) {
      // Constant steps let the compiler reverse whole vectors.
      for (std::int64_t i = 0; i < columns; ++i) std::memcpy(out + i * Size, in - i * Size, Size);
    } else {
      for (std::int64_t i = 0; i < columns; ++i) {
        std::memcpy(out + i * to.column_step, in + i * from.column_step, Size);
      }
    }
  }
}

#if defined(__clang__) || (defined(__GNUC__) && __GNUC__ >= 12)

template <int Half, class Vector, std::size_t... Lane>
Vector interleave(Vector a, Vector b, std::index_sequence<Lane...>) {
  constexpr std::size_t lanes = sizeof...(Lane);
  return __builtin_shufflevector(a, b, (Half * lanes / 2 + Lane / 2 + Lane % 2 * lanes)...);
}

// Interleaving the first half of the vectors with the second, log2(lanes) times, transposes them.
template <class Item>
void transpose_square(Source from, Target to) {
  using Vector [[gnu::vector_size(16)]] = Item;
  constexpr int lanes = 16 / sizeof(Item);
  Vector lines[lanes];
#pragma GCC unroll 16
  for (int i = 0; i < lanes; ++i) std::memcpy(&lines[i], from.first + i * from.column_step, 16);
#pragma GCC unroll 4
  for (int width = 1; width < lanes; width *= 2) {
    Vector mixed[lanes];
#pragma GCC unroll 8
    for (int i = 0; i < lanes / 2; ++i) {
      const Vector a = lines[i], b = lines[i + lanes / 2];
      mixed[2 * i] = interleave<0>(a, b, std::make_index_sequence<lanes>());
      mixed[2 * i + 1] = interleave<1>(a, b, std::make_index_sequence<lanes>());
    }
#pragma GCC unroll 16
    for (int i = 0; i < lanes; ++i) lines[i] = mixed[i];
  }
#pragma GCC unroll 16
  for (int i = 0; i < lanes; ++i) std::memcpy(to.first + i * to.row_step, &lines[i], 16);
}

#else

template <class Item>
void transpose_square(Source from, Target to) {
  copy_items<sizeof(Item)>(from, to, 16 / sizeof(Item), 16 / sizeof(Item));
}

#endif

template <class Item>
void copy_words(Source from, Target to, std::int64_t columns, std::int64_t rows) {
  constexpr int size = sizeof(Item);
  constexpr int lanes = 16 / size;
  if (from.row_step == -size) {
    from = shifted(from, 0, rows - 1);
    to = shifted(to, 0, rows - 1);
    from.row_step = size;
    to.row_step = -to.row_step;
  }
  if (from.row_step != size || to.column_step != size || columns < lanes || rows < lanes) {
    return copy_items<size>(from, to, columns, rows);
  }
  // The last square in each direction overlaps its neighbour, so that no remainder is left.
  const auto clamp = [](std::int64_t at, std::int64_t end) {
    return at + lanes > end ? end - lanes : at;
  };
  for (std::int64_t column = 0; column < columns; column += lanes) {
    for (std::int64_t row = 0; row < rows; row += lanes) {
      const std::int64_t x = clamp(column, columns), y = clamp(row, rows);
      transpose_square<Item>(shifted(from, x, y), shifted(to, x, y));
    }
  }
}

}  // namespace

void copy_plane(Source from, Target to, std::int64_t columns, std::int64_t rows, int item_bytes) {
  switch (item_bytes) {
    case 1:
      return copy_words<std::uint8_t>(from, to, columns, rows);
    case 2:
      return copy_words<std::uint16_t>(from, to, columns, rows);
    case 3:
      return copy_items<3>(from, to, columns, rows);
    case 4:
      return copy_words<std::uint32_t>(from, to, columns, rows);
    case 8:
      return copy_words<std::uint64_t>(from, to, columns, rows);
    default:
      return copy_items<16>(from, to, columns, rows);
  }
}

}  // namespace mrivox::detail
