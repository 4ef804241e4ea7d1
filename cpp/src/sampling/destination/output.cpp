#include "sampling/destination/output.hpp"

#include <algorithm>
#include <stdexcept>

#include "image/access.hpp"
#include "image/copy.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

/// The first byte of its voxels, and one past the last.
std::pair<std::uintptr_t, std::uintptr_t> address_range(const Image& image) {
  auto low = reinterpret_cast<std::uintptr_t>(image.data());
  std::uintptr_t high = low + item_size(image.dtype());
  for (int axis = 0; axis < image.ndim(); ++axis) {
    const std::int64_t span = (image.shape()[axis] - 1) * image.strides()[axis];
    (span < 0 ? low : high) += static_cast<std::uintptr_t>(span);
  }
  return {low, high};
}

bool may_share_memory(const Image& first, const Image& second) {
  const auto [low, high] = address_range(first);
  const auto [other_low, other_high] = address_range(second);
  return low < other_high && other_low < high;
}

Shape without_last_ones(Shape shape) {
  while (!shape.empty() && shape.back() == 1) shape.pop_back();
  return shape;
}

void require_fit(const Image& out, const Shape& shape) {
  if (without_last_ones(out.shape()) != without_last_ones(shape)) {
    throw std::invalid_argument(concat("out has shape ", shape_text(out.shape()),
                                       ", but the result has shape ", shape_text(shape)));
  }
  if (!out.has_data()) throw std::invalid_argument("out has no voxels");
  if (out.is_scaled()) throw std::invalid_argument("out is scaled, but results are not");
  out.load_data();
  if (!out.writable()) throw std::invalid_argument("out is read-only");
}

}  // namespace

std::optional<DataType> requested_type(std::optional<DataType> dtype,
                                       const std::optional<Image>& out) {
  if (!out) return dtype;
  if (dtype && *dtype != out->dtype()) {
    throw std::invalid_argument(
        concat("dtype is ", name(*dtype), ", but out holds ", name(out->dtype())));
  }
  return out->dtype();
}

Image written_result(const std::optional<Image>& out, const Shape& shape, DataType type,
                     const std::vector<const Image*>& inputs, bool needs_contiguous, int threads,
                     const std::function<void(const Image&)>& write) {
  if (!out) {
    Image result = uninitialized_image(shape, type);
    write(result);
    return result;
  }
  require_fit(*out, shape);
  Image result = Image::header_only(out->shape(), type);
  result.set_data(*out);
  const bool overlaps = std::any_of(inputs.begin(), inputs.end(), [&](const Image* input) {
    return input != nullptr && input->loaded() && may_share_memory(*input, result);
  });
  if (!overlaps && (result.is_contiguous() || !needs_contiguous)) {
    write(result);
    return result;
  }
  const Image staged = uninitialized_image(result.shape(), type);
  write(staged);
  copy_voxels(result.shape(), staged.data(), staged.strides(), result.mutable_data(),
              result.strides(), Conversion::none(type), threads);
  return result;
}

}  // namespace mrivox::detail
