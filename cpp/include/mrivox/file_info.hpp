#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "mrivox/errors.hpp"

namespace mrivox {

enum class ByteOrder { little, big };

using FieldValue =
    std::variant<std::int64_t, double, std::string, std::vector<std::int64_t>, std::vector<double>>;
/// Header fields by name, in the file's order.
using Fields = std::vector<std::pair<std::string, FieldValue>>;

/// The file that an image was loaded from, as it was then.
struct FileInfo {
  std::filesystem::path path;  ///< Absolute; empty for an image loaded from memory.
  std::string format;          ///< As LoadOptions::format names it.
  ByteOrder byteorder = ByteOrder::little;
  Notes notes;
  /// Decodes the format's own header. Reads no file.
  std::function<Fields()> native_header;
};

}  // namespace mrivox
