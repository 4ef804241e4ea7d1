/// @file
/// What an image remembers of its file.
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

/// The order in which a file stores the bytes of a number.
enum class ByteOrder {
  little,  ///< The least significant comes first.
  big,     ///< The most significant comes first.
};

/// The value of a header field: a number, text, or a list of numbers.
using FieldValue =
    std::variant<std::int64_t, double, std::string, std::vector<std::int64_t>, std::vector<double>>;
/// Header fields by name, in the file's order.
using Fields = std::vector<std::pair<std::string, FieldValue>>;

/// The file that an image was loaded from, as it was then.
struct FileInfo {
  std::filesystem::path path;               ///< Absolute; empty for an image loaded from memory.
  std::string format;                       ///< As LoadOptions::format names it.
  ByteOrder byteorder = ByteOrder::little;  ///< Of the file. Voxels in memory are in native order.
  Notes notes;                              ///< The guesses that were made in reading it.
  /// Decodes the format's own header. Reads no file.
  std::function<Fields()> native_header;
};

}  // namespace mrivox
