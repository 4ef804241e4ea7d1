#include "image/fill.hpp"

#include "image/numeric.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {

DataType type_holding(DataType type, double fill) {
  const bool overflows = std::isfinite(fill) && std::abs(fill) > std::numeric_limits<float>::max();
  if (!is_integer(type)) {
    if (!overflows) return type;
    return is_complex(type) ? DataType::complex128 : DataType::float64;
  }
  const auto [low, high] = type_range(type);
  for (const DataType wider : {type, DataType::int16, DataType::uint16, DataType::int32,
                               DataType::uint32, DataType::int64, DataType::uint64}) {
    const auto [least, greatest] = type_range(wider);
    if (least <= low && greatest >= high && holds_exactly(wider, fill)) return wider;
  }
  return item_size(type) <= 2 && !overflows ? DataType::float32 : DataType::float64;
}

double stored_value_of(const Image& image, double fill) {
  if (!image.is_scaled()) return fill;
  // Files hold their scaling as float32, so a stored value that means the fill may just miss it.
  const double exact = (fill - image.offset()) / image.scale();
  const double whole = std::round(exact);
  const double miss = std::abs(image.offset() + image.scale() * whole - fill);
  const double slack =
      std::numeric_limits<float>::epsilon() * std::abs(fill) + 1e-12 * std::abs(image.offset());
  return is_integer(image.dtype()) && miss <= slack ? whole : exact;
}

std::optional<double> exact_stored_value_of(const Image& image, double fill) {
  if (!image.is_scaled()) return fill;
  const double stored = stored_value_of(image, fill);
  const bool exact = is_integer(image.dtype())
                         ? !std::isfinite(stored) || stored == std::round(stored)
                         : holds_exactly(channel_type(image.dtype()), stored);
  return exact ? std::optional(stored) : std::nullopt;
}

void require_color_fill(double fill) {
  if (holds_exactly(DataType::uint8, fill)) return;
  throw std::invalid_argument(
      concat("the fill of a colour image must be a whole number from 0 to 255, not ", fill));
}

}  // namespace mrivox::detail
