/// @file
/// The types in which voxels are stored.
#pragma once

#include <complex>
#include <cstdint>
#include <type_traits>

namespace mrivox {

/// The type of a stored voxel. Each value is the NIfTI datatype code.
enum class DataType : std::int16_t {
  uint8 = 2,          ///< An unsigned integer of 8 bits.
  int8 = 256,         ///< A signed integer of 8 bits.
  uint16 = 512,       ///< An unsigned integer of 16 bits.
  int16 = 4,          ///< A signed integer of 16 bits.
  uint32 = 768,       ///< An unsigned integer of 32 bits.
  int32 = 8,          ///< A signed integer of 32 bits.
  uint64 = 1280,      ///< An unsigned integer of 64 bits.
  int64 = 1024,       ///< A signed integer of 64 bits.
  float32 = 16,       ///< A `float`.
  float64 = 64,       ///< A `double`.
  complex64 = 32,     ///< A `std::complex<float>`.
  complex128 = 1792,  ///< A `std::complex<double>`.
  rgb = 128,          ///< An Rgb.
  rgba = 2304,        ///< An Rgba.
};

/// A colour voxel.
struct Rgb {
  std::uint8_t r;  ///< Red.
  std::uint8_t g;  ///< Green.
  std::uint8_t b;  ///< Blue.
};

/// A colour voxel with an opacity.
struct Rgba {
  std::uint8_t r;  ///< Red.
  std::uint8_t g;  ///< Green.
  std::uint8_t b;  ///< Blue.
  std::uint8_t a;  ///< Opacity, where 255 is opaque.
};

/// Bytes per voxel.
int item_size(DataType type);
/// 2 for complex types, 3 for RGB, 4 for RGBA, else 1.
int channel_count(DataType type);
/// The real type of one channel.
DataType channel_type(DataType type);
/// True for the eight integer types, and not for colours.
bool is_integer(DataType type);
/// True for complex64 and complex128.
bool is_complex(DataType type);
/// True for rgb and rgba.
bool is_color(DataType type);
/// The enumerator's name, such as "int16".
const char* name(DataType type);

/// The DataType of a C++ voxel type.
template <class Voxel>
constexpr DataType data_type_of() {
  using T = std::remove_cv_t<Voxel>;
  if constexpr (std::is_integral_v<T> && !std::is_same_v<T, bool>) {
    constexpr bool sign = std::is_signed_v<T>;
    if constexpr (sizeof(T) == 1) return sign ? DataType::int8 : DataType::uint8;
    if constexpr (sizeof(T) == 2) return sign ? DataType::int16 : DataType::uint16;
    if constexpr (sizeof(T) == 4) return sign ? DataType::int32 : DataType::uint32;
    if constexpr (sizeof(T) == 8) return sign ? DataType::int64 : DataType::uint64;
  } else if constexpr (std::is_same_v<T, float>) {
    return DataType::float32;
  } else if constexpr (std::is_same_v<T, double>) {
    return DataType::float64;
  } else if constexpr (std::is_same_v<T, std::complex<float>>) {
    return DataType::complex64;
  } else if constexpr (std::is_same_v<T, std::complex<double>>) {
    return DataType::complex128;
  } else if constexpr (std::is_same_v<T, Rgb>) {
    return DataType::rgb;
  } else {
    static_assert(std::is_same_v<T, Rgba>, "not a voxel type");
    return DataType::rgba;
  }
}

}  // namespace mrivox
