// Moving voxels between strided buffers, with or without a change of type.
#pragma once

#include <cstddef>
#include <cstdint>

#include "mrivox/image.hpp"

namespace mrivox::detail {

/// to = offset + scale * from. A complex value takes the offset in its real part.
struct Conversion {
  DataType from = DataType::uint8;
  DataType to = DataType::uint8;
  double scale = 1, offset = 0;
  /// Whether NaN on its way into an integer type throws, rather than becoming 0.
  bool refuse_nan = true;

  static Conversion none(DataType type) { return {type, type}; }
  /// From the stored values of `image` to its image values.
  static Conversion values_of(const Image& image, DataType to) {
    return {image.dtype(), to, image.scale(), image.offset()};
  }
  bool is_copy() const { return from == to && scale == 1 && offset == 0; }
};

using ConvertRun = void (*)(const Conversion&, const std::byte* from, std::byte* to,
                            std::int64_t count);

/// The loop that converts adjacent voxels. Throws if the types cannot be converted.
ConvertRun converter(const Conversion& conversion);

/// Copies between any two layouts of one shape, in tiles where their fast axes differ.
void copy_voxels(const Shape& shape, const std::byte* from, const Strides& from_strides,
                 std::byte* to, const Strides& to_strides, const Conversion& conversion,
                 int threads);

/// Copies `count` voxels of `image`, counted first axis fastest from `first`, side by side.
void copy_run(const Image& image, std::int64_t first, std::int64_t count, std::byte* to,
              const Conversion& conversion, int threads);

Strides contiguous_strides(const Shape& shape, std::int64_t item_bytes);

}  // namespace mrivox::detail
