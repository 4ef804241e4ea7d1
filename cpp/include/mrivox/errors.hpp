/// @file
/// Bad arguments throw std::invalid_argument or std::out_of_range. System failures throw
/// std::filesystem::filesystem_error, with the path and the error code.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace mrivox {

/// A damaged or unrecognised file. The message names the file, the field and the value.
class FormatError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Guesses made while reading, or losses while writing. The library never prints them.
using Notes = std::vector<std::string>;

}  // namespace mrivox
