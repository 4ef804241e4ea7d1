// The loops that change a voxel's type and apply its scaling.
#include <algorithm>
#include <array>

#include "image/copy.hpp"
#include "image/numeric.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

template <class From, class To, class Map>
void map_run(const std::byte* from, std::byte* to, std::int64_t count, Map map) {
  for (std::int64_t i = 0; i < count; ++i) {
    store_unaligned(to + i * sizeof(To),
                    saturate<To>(map(load_unaligned<From>(from + i * sizeof(From)))));
  }
}

template <class From>
bool any_nan(const std::byte* from, std::int64_t count) {
  bool found = false;
  for (std::int64_t i = 0; i < count; ++i) {
    found |= std::isnan(load_unaligned<From>(from + i * sizeof(From)));
  }
  return found;
}

template <class From, class To>
void cast_run(const Conversion& conversion, const std::byte* from, std::byte* to,
              std::int64_t count) {
  if constexpr (std::is_floating_point_v<From> && std::is_integral_v<To>) {
    if (conversion.refuse_nan && any_nan<From>(from, count)) {
      throw std::invalid_argument(concat("NaN cannot be stored as ", name(conversion.to)));
    }
  }
  map_run<From, To>(from, to, count, [](From value) { return value; });
}

template <class From, class To>
void scale_run(const Conversion& conversion, const std::byte* from, std::byte* to,
               std::int64_t count) {
  map_run<From, To>(from, to, count,
                    [scale = conversion.scale, offset = conversion.offset](From value) {
                      return offset + scale * static_cast<double>(value);
                    });
}

void copy_bytes(const Conversion& conversion, const std::byte* from, std::byte* to,
                std::int64_t count) {
  std::memcpy(to, from, count * item_size(conversion.from));
}

// Rare conversions pass through a block of doubles, rather than each having a loop of its own.
void convert_through_doubles(const Conversion& conversion, const std::byte* from, std::byte* to,
                             std::int64_t count) {
  constexpr std::int64_t block = 512;
  const std::int64_t parts_in = channel_count(conversion.from);
  const std::int64_t parts_out = channel_count(conversion.to);
  const Conversion widen{channel_type(conversion.from), DataType::float64, conversion.scale};
  const Conversion narrow{DataType::float64, channel_type(conversion.to), 1, 0,
                          conversion.refuse_nan};
  std::array<double, 2 * block> values;  // NOLINT(*-member-init)
  auto* bytes = reinterpret_cast<std::byte*>(values.data());
  for (std::int64_t done = 0; done < count; done += block) {
    const std::int64_t n = std::min(block, count - done);
    converter(widen)(widen, from + done * item_size(conversion.from), bytes, n * parts_in);
    for (std::int64_t i = n - 1; i >= 0; --i) {
      const double real = values[i * parts_in] + conversion.offset;
      if (parts_out > parts_in) values[2 * i + 1] = 0;
      values[i * parts_out] = real;
    }
    converter(narrow)(narrow, bytes, to + done * item_size(conversion.to), n * parts_out);
  }
}

}  // namespace

ConvertRun converter(const Conversion& conversion) {
  if (conversion.is_copy()) return copy_bytes;
  if (is_color(conversion.from) || is_color(conversion.to) ||
      (is_complex(conversion.from) && !is_complex(conversion.to))) {
    throw std::invalid_argument(
        concat("cannot convert ", name(conversion.from), " voxels to ", name(conversion.to)));
  }
  if (is_complex(conversion.to)) return convert_through_doubles;
  const bool scaled = conversion.scale != 1 || conversion.offset != 0;
  return with_real_type(conversion.from, [&](auto from) {
    return with_real_type(conversion.to, [&](auto to) -> ConvertRun {
      using From = decltype(from);
      using To = decltype(to);
      if (!scaled) return cast_run<From, To>;
      if constexpr (std::is_floating_point_v<To>) {
        return scale_run<From, To>;
      } else {
        return convert_through_doubles;
      }
    });
  });
}

}  // namespace mrivox::detail
