// Building messages, and converting numbers whatever the process's locale.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace mrivox::detail {

/// The shortest text that reads back as `value`.
std::string number_text(double value);
/// Empty unless all of `text` is one number.
std::optional<double> parse_number(std::string_view text);
std::string lowercase(std::string_view text);
std::string path_text(const std::filesystem::path& path);
std::string join(const std::vector<std::string>& parts, std::string_view separator = ", ");
/// Such as "(96, 96, 60)".
std::string shape_text(const std::vector<std::int64_t>& shape);

template <class... Parts>
std::string concat(const Parts&... parts) {
  std::string text;
  const auto append = [&text](const auto& part) {
    using Part = std::decay_t<decltype(part)>;
    if constexpr (std::is_floating_point_v<Part>) {
      text += number_text(part);
    } else if constexpr (std::is_integral_v<Part> && !std::is_same_v<Part, char>) {
      text += std::to_string(part);
    } else {
      text += part;
    }
  };
  (append(parts), ...);
  return text;
}

}  // namespace mrivox::detail
