#include "sampling/field.hpp"

#include <algorithm>
#include <limits>

#include "image/access.hpp"
#include "image/numeric.hpp"

namespace mrivox::detail {

Field field_of(const Image& image, std::int64_t volume, int channel) {
  Field field;
  field.type = channel_type(image.dtype());
  field.data = image.data() + volume_offset(image, volume) + channel * item_size(field.type);
  for (int axis = 0; axis < std::min(image.ndim(), 3); ++axis) {
    field.shape[axis] = image.shape()[axis];
    field.strides[axis] = field.shape[axis] > 1 ? image.strides()[axis] : 0;
  }
  field.scale = image.scale();
  field.offset = channel == 0 ? image.offset() : 0;
  return field;
}

std::array<int, 3> memory_order(const Field& field) {
  const auto rank = [&](int axis) {
    constexpr std::int64_t last = std::numeric_limits<std::int64_t>::max();
    if (field.shape[axis] == 1) return last;
    return field.strides[axis] == 0 ? last - 1 : std::abs(field.strides[axis]);
  };
  std::array<int, 3> order{0, 1, 2};
  for (const int i : {0, 1, 0}) {
    if (rank(order[i + 1]) < rank(order[i])) std::swap(order[i], order[i + 1]);
  }
  return order;
}

double center_of(const Field& field) {
  const ReadNumber number = number_reader(field.type);
  double center = 0;
  const auto probe = [&](int axis, int quarter) {
    return field.shape[axis] * (2 * quarter + 1) / 8;
  };
  for (int i = 0; i < 64; ++i) {
    const double value = number(field.at(probe(0, i % 4), probe(1, i / 4 % 4), probe(2, i / 16)));
    if (!std::isfinite(value)) continue;
    if (center == 0) center = value;
    if (!(std::abs(value - center) < std::abs(center) / 4)) return 0;
  }
  return center;
}

ReadNumber number_reader(DataType type) {
  return with_real_type(type, [](auto voxel) -> ReadNumber {
    return [](const std::byte* at) {
      return static_cast<double>(load_unaligned<decltype(voxel)>(at));
    };
  });
}

}  // namespace mrivox::detail
