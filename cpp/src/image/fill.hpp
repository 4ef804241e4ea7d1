// How the value beyond an image is stored beside the image's own voxels.
#pragma once

#include <optional>

#include "mrivox/image.hpp"

namespace mrivox::detail {

/// `type`, or the narrowest that also holds `fill`. Floating types may round it.
DataType type_holding(DataType type, double fill);

/// The stored value that means the image value `fill`.
double stored_value_of(const Image& image, double fill);

/// The same, if keeping the image's scaling gives `fill` exactly. Otherwise a background of zeros
/// would turn to noise.
std::optional<double> exact_stored_value_of(const Image& image, double fill);

/// Throws unless every channel of a colour can hold `fill`.
void require_color_fill(double fill);

}  // namespace mrivox::detail
