#pragma once

#include <cstddef>
#include <cstdint>

namespace mrivox::detail {

/// A rectangle of voxels in memory. Steps are in bytes.
template <class Byte>
struct Plane {
  Byte* first;
  std::int64_t column_step;
  std::int64_t row_step;
};

/// Copies `columns` x `rows` items of `item_bytes` each. It is fastest when the columns of `to` are
/// adjacent, and either the columns or the rows of `from` are.
void copy_plane(Plane<const std::byte> from, Plane<std::byte> to, std::int64_t columns,
                std::int64_t rows, int item_bytes);

}  // namespace mrivox::detail
