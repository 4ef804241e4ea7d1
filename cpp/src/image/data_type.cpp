#include "mrivox/data_type.hpp"

#include <algorithm>
#include <array>

#include "image/numeric.hpp"
#include "runtime/text.hpp"

namespace mrivox {
namespace {

struct Traits {
  DataType type;
  const char* name;
  int bytes;
  DataType channel;
};

// The real types come first, narrowest first: common_type() relies on it.
constexpr std::array<Traits, 14> all_traits{{
    {DataType::uint8, "uint8", 1, DataType::uint8},
    {DataType::int8, "int8", 1, DataType::int8},
    {DataType::uint16, "uint16", 2, DataType::uint16},
    {DataType::int16, "int16", 2, DataType::int16},
    {DataType::uint32, "uint32", 4, DataType::uint32},
    {DataType::int32, "int32", 4, DataType::int32},
    {DataType::float32, "float32", 4, DataType::float32},
    {DataType::uint64, "uint64", 8, DataType::uint64},
    {DataType::int64, "int64", 8, DataType::int64},
    {DataType::float64, "float64", 8, DataType::float64},
    {DataType::complex64, "complex64", 8, DataType::float32},
    {DataType::complex128, "complex128", 16, DataType::float64},
    {DataType::rgb, "rgb", 3, DataType::uint8},
    {DataType::rgba, "rgba", 4, DataType::uint8},
}};

const Traits& traits(DataType type) {
  for (const Traits& entry : all_traits) {
    if (entry.type == type) return entry;
  }
  throw std::invalid_argument(detail::concat("unknown data type ", static_cast<int>(type)));
}

bool holds_type(DataType wide, DataType narrow) {
  const auto [lowest, highest] = detail::type_range(narrow);
  if (is_integer(wide)) {
    const auto range = detail::type_range(wide);
    return is_integer(narrow) && range.first <= lowest && highest <= range.second;
  }
  return wide == narrow || item_size(wide) > item_size(narrow);
}

}  // namespace

int item_size(DataType type) { return traits(type).bytes; }
int channel_count(DataType type) { return item_size(type) / item_size(channel_type(type)); }
DataType channel_type(DataType type) { return traits(type).channel; }
const char* name(DataType type) { return traits(type).name; }
bool is_complex(DataType type) {
  return type == DataType::complex64 || type == DataType::complex128;
}
bool is_color(DataType type) { return type == DataType::rgb || type == DataType::rgba; }
bool is_integer(DataType type) {
  return channel_type(type) == type && type != DataType::float32 && type != DataType::float64;
}

namespace detail {

std::optional<DataType> data_type_from_code(std::int64_t code) {
  for (const Traits& entry : all_traits) {
    if (static_cast<std::int64_t>(entry.type) == code) return entry.type;
  }
  return std::nullopt;
}

std::pair<double, double> type_range(DataType type) {
  return with_real_type(type, [](auto zero) {
    using Limits = std::numeric_limits<decltype(zero)>;
    return std::pair(static_cast<double>(Limits::lowest()), static_cast<double>(Limits::max()));
  });
}

bool holds_exactly(DataType type, double value) {
  if (!std::isfinite(value)) return !is_integer(type);
  // The largest 64-bit integers round up, as doubles, to a value that their type does not hold.
  if (is_integer(type) && value >= type_range(type).second + 1) return false;
  return with_real_type(type, [value](auto zero) {
    return static_cast<double>(saturate<decltype(zero)>(value)) == value;
  });
}

DataType common_type(DataType first, DataType second) {
  if (first == second) return first;
  if (is_color(first) || is_color(second)) {
    throw std::invalid_argument(concat("cannot mix ", name(first), " and ", name(second)));
  }
  if (is_complex(first) || is_complex(second)) {
    const DataType part = common_type(channel_type(first), channel_type(second));
    return part == DataType::float32 ? DataType::complex64 : DataType::complex128;
  }
  for (const Traits& entry : all_traits) {
    if (entry.type == DataType::float64) break;
    if (holds_type(entry.type, first) && holds_type(entry.type, second)) return entry.type;
  }
  return DataType::float64;
}

}  // namespace detail
}  // namespace mrivox
