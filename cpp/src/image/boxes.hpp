// Cutting a box out of an image: the one around a mask, or one of a given shape.
#pragma once

#include "image/views.hpp"

namespace mrivox::detail {

// As Image::crop_to and Image::crop_or_pad.
Reindexed cropped_to_mask(const Image& image, const Image& mask, std::int64_t margin);
Reindexed cropped_or_padded(const Image& image, const std::array<std::int64_t, 3>& shape,
                            const std::optional<std::array<std::int64_t, 3>>& center, double fill);

}  // namespace mrivox::detail
