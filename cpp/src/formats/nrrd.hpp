// NRRD, the format of Teem and 3D Slicer: https://teem.sourceforge.net/nrrd/format.html
#pragma once

#include "formats/data_files.hpp"
#include "formats/file_axes.hpp"

namespace mrivox::detail {

struct NrrdHeader {
  explicit NrrdHeader(const Probe& probe);

  HeaderFields fields;
  Meta pairs;
  DataFiles data;  ///< Only its names and its beginning.
};

/// The usual spelling of a field's name; empty if NRRD has no such field.
std::string_view nrrd_field(std::string_view name);

/// The first name of each type is the one that is written. Blanks are left out of the others.
inline constexpr std::array<std::pair<DataType, std::string_view>, 10> nrrd_types{{
    {DataType::int8, "int8 int8_t signedchar"},
    {DataType::uint8, "uint8 uint8_t uchar unsignedchar"},
    {DataType::int16, "int16 int16_t short shortint signedshort signedshortint"},
    {DataType::uint16, "uint16 uint16_t ushort unsignedshort unsignedshortint"},
    {DataType::int32, "int32 int32_t int signedint"},
    {DataType::uint32, "uint32 uint32_t uint unsignedint"},
    {DataType::int64, "int64 int64_t longlong longlongint signedlonglong signedlonglongint"},
    {DataType::uint64, "uint64 uint64_t ulonglong unsignedlonglong unsignedlonglongint"},
    {DataType::float32, "float"},
    {DataType::float64, "double"},
}};

/// A kind of axis that holds the components of each voxel.
struct ComponentKind {
  std::string_view name;
  std::int64_t length;  ///< 0 for any.
  bool is_spatial;      ///< Its components are along axes of the world.
};

/// In any letter case; null for another kind.
const ComponentKind* component_kind(std::string_view name);

struct NrrdGeometry {
  NrrdGeometry(const Probe& probe, const NrrdHeader& header, Notes& notes);

  FileAxes file;
  const ComponentKind* kind = nullptr;
  /// From the components of vectors and gradients to LPS.
  Affine frame;
};

/// In lower case, and without blanks, hyphens or quotes.
std::string squeezed_name(std::string_view name);

void write_nrrd(const Image& image, Saving& saving);

}  // namespace mrivox::detail
