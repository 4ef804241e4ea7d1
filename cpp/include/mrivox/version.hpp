/// @file
/// The library's version.
#pragma once

namespace mrivox {

/// The one source of the version: CMake and the Python package read it from here.
inline constexpr const char* version = "0.2.0";

}  // namespace mrivox
