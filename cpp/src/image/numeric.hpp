// Choosing a C++ type once, outside a loop, and converting numbers safely inside it.
#pragma once

#include <cmath>
#include <cstring>
#include <limits>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include "mrivox/data_type.hpp"

namespace mrivox::detail {

/// Calls visit(T{}) with the C++ type of a real `type`.
template <class Visit>
decltype(auto) with_real_type(DataType type, Visit&& visit) {
  switch (type) {
    case DataType::uint8:
      return visit(std::uint8_t{});
    case DataType::int8:
      return visit(std::int8_t{});
    case DataType::uint16:
      return visit(std::uint16_t{});
    case DataType::int16:
      return visit(std::int16_t{});
    case DataType::uint32:
      return visit(std::uint32_t{});
    case DataType::int32:
      return visit(std::int32_t{});
    case DataType::uint64:
      return visit(std::uint64_t{});
    case DataType::int64:
      return visit(std::int64_t{});
    case DataType::float32:
      return visit(float{});
    case DataType::float64:
      return visit(double{});
    default:
      throw std::invalid_argument(std::string("this needs real voxels, not ") + name(type));
  }
}

/// Wrapped buffers need not be aligned.
template <class T>
T load_unaligned(const void* address) {
  T value;
  std::memcpy(&value, address, sizeof value);
  return value;
}

template <class T>
void store_unaligned(void* address, T value) {
  std::memcpy(address, &value, sizeof value);
}

/// To an integer type: rounds half to even, saturates, and turns NaN into 0.
template <class To, class From>
To saturate(From value) {
  using Limits = std::numeric_limits<To>;
  if constexpr (std::is_floating_point_v<To>) {
    return static_cast<To>(value);
  } else if constexpr (std::is_integral_v<From>) {
    if constexpr (std::is_signed_v<From>) {
      if (value < 0) {
        const auto lowest = static_cast<std::int64_t>(+Limits::min());
        return value < lowest ? Limits::min() : static_cast<To>(value);
      }
    }
    const auto magnitude = static_cast<std::make_unsigned_t<From>>(value);
    const auto highest = static_cast<std::uint64_t>(+Limits::max());
    return magnitude > highest ? Limits::max() : static_cast<To>(value);
  } else if constexpr (sizeof(To) <= 4) {
    double clamped = value == value ? value : 0;  // NOLINT(misc-redundant-expression)
    clamped = clamped < Limits::min() ? Limits::min() : clamped;
    clamped = clamped > Limits::max() ? Limits::max() : clamped;
    // Adding 1.5 * 2^52 leaves the rounded value in the low bits, with no call to the C library.
    const double shifted = clamped + 0x1.8p52;
    return static_cast<To>(load_unaligned<std::uint64_t>(&shifted));
  } else {
    if (std::isnan(value)) return 0;
    if (value <= static_cast<From>(Limits::min())) return Limits::min();
    if (value >= static_cast<From>(Limits::max())) return Limits::max();
    return static_cast<To>(std::nearbyint(value));
  }
}

/// Empty if `code` is not that of a DataType.
std::optional<DataType> data_type_from_code(std::int64_t code);

/// The least and greatest finite value of a real type.
std::pair<double, double> type_range(DataType type);

/// Whether a real type holds `value` exactly. Floating types hold NaN and the infinities.
bool holds_exactly(DataType type, double value);

/// The narrowest type that holds every value of both; float64 where none does.
DataType common_type(DataType first, DataType second);

}  // namespace mrivox::detail
