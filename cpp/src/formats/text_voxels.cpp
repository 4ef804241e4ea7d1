// Voxels that are written out as numbers, or as hexadecimal digits.
#include <charconv>
#include <cmath>
#include <cstring>

#include "formats/data_files.hpp"
#include "image/copy.hpp"
#include "image/numeric.hpp"
#include "io/byte_order.hpp"
#include "io/text_file.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {
namespace {

constexpr std::string_view value_separators = " \t\r\n\f\v,";

// A double cannot hold every 64-bit integer.
template <class Integer>
bool store_wide_integer(std::string_view word, std::byte* out) {
  Integer value = 0;
  const char* const first = word.data();
  const auto [end, error] = std::from_chars(first, first + word.size(), value);
  std::memcpy(out, &value, sizeof value);
  return error == std::errc() && end == first + word.size();
}

bool store_number(std::string_view word, DataType type, std::byte* out) {
  if (type == DataType::int64 && store_wide_integer<std::int64_t>(word, out)) return true;
  if (type == DataType::uint64 && store_wide_integer<std::uint64_t>(word, out)) return true;
  const auto value = parse_real(word);
  if (!value || (is_integer(type) && !(std::abs(*value) < 0x1p53 && holds_exactly(type, *value)))) {
    return false;
  }
  const Conversion conversion{DataType::float64, type};
  converter(conversion)(conversion, reinterpret_cast<const std::byte*>(&*value), out, 1);
  return true;
}

// Each returns how many values the text holds, of which it stores at most `count`.

std::int64_t read_decimal(const std::string& name, std::string_view text, DataType type,
                          std::byte* out, std::int64_t count) {
  std::int64_t found = 0;
  for (std::size_t at = text.find_first_not_of(value_separators); at != std::string_view::npos;
       ++found) {
    const std::size_t end = text.find_first_of(value_separators, at);
    const std::string_view word = text.substr(at, end - at);
    if (found < count && !store_number(word, type, out + found * item_size(type))) {
      fail(name, "value ", found + 1, " is '", is_utf8(word) ? shortened(word, 40) : "...",
           "', which is no ", mrivox::name(type));
    }
    if (found % 65536 == 0) check_interrupt();
    at = text.find_first_not_of(value_separators, end);
  }
  return found;
}

std::int64_t read_hex(const std::string& name, std::string_view text, DataType type, std::byte* out,
                      std::int64_t count) {
  std::int64_t digits = 0;
  for (const char& letter : text) {
    if (value_separators.find(letter) != std::string_view::npos) continue;
    unsigned digit = 0;
    if (std::from_chars(&letter, &letter + 1, digit, 16).ec != std::errc()) {
      fail(name, "digit ", digits + 1, " of the voxels is not hexadecimal");
    }
    if (const std::int64_t at = digits / 2; at < count * item_size(type)) {
      out[at] = (digits % 2 == 0 ? std::byte() : out[at] << 4) | static_cast<std::byte>(digit);
    }
    ++digits;
  }
  return digits / 2 / item_size(type);
}

}  // namespace

void read_text_voxels(const Image& image, std::int64_t first, std::int64_t count,
                      const Window& window, const DataFiles& data) {
  if (window.size() > max_text_bytes) {
    fail(window.name(), "voxels as text are over the limit of ", max_text_bytes, " bytes");
  }
  const std::string text =
      Input::open(window, Input::Use::bulk)->read_string(data.skip, max_text_bytes);
  window.source->require_unchanged();
  const DataType type = channel_type(image.dtype());
  const std::int64_t values = count * channel_count(image.dtype());
  std::byte* const out = image.mutable_data() + first * item_size(image.dtype());
  const bool is_hex = data.encoding == DataEncoding::hex;
  const std::int64_t found =
      (is_hex ? read_hex : read_decimal)(window.name(), text, type, out, values);
  if (found != values) {
    fail(window.name(), "the text holds ", found, " values, but the header calls for ", values);
  }
  if (is_hex) swap_bytes(out, values * item_size(type), swap_width(type, data.order));
}

}  // namespace mrivox::detail
