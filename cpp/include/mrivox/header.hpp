#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "mrivox/geometry.hpp"

namespace mrivox {

/// The NIfTI fields that do not describe the array, under the standard's names and as found.
/// Shape, type and scaling belong to the Image. Text is bytes, by convention UTF-8.
struct Header {
  std::int64_t dim_info = 0;
  double intent_p1 = 0, intent_p2 = 0, intent_p3 = 0;
  std::int64_t intent_code = 0;
  std::int64_t slice_start = 0, slice_end = 0, slice_code = 0;
  double slice_duration = 0;
  std::array<double, 8> pixdim{1, 1, 1, 1, 1, 1, 1, 1};
  std::int64_t xyzt_units = 0;
  double cal_max = 0, cal_min = 0;
  double toffset = 0;
  std::string descrip, aux_file, intent_name;
  std::int64_t qform_code = 0, sform_code = 0;
  double quatern_b = 0, quatern_c = 0, quatern_d = 0;
  double qoffset_x = 0, qoffset_y = 0, qoffset_z = 0;
  std::array<double, 4> srow_x{}, srow_y{}, srow_z{};

  // NIfTI gives these no meaning, but a file's values are kept.
  std::string data_type, db_name, regular, unused_str;
  std::int64_t extents = 0, session_error = 0, glmax = 0, glmin = 0;

  /// The NIfTI version that saving prefers: 1 or 2.
  int version = 1;

  /// What only an MGH file holds.
  struct Mgh {
    std::int32_t version = 1;
    std::int32_t dof = 0;
    float fov = 0;
    std::string tags;  ///< Everything after the scan parameters.
  } mgh;

  /// Empty where not coded.
  std::optional<Affine> qform() const;
  std::optional<Affine> sform() const;
  LengthUnit length_unit() const;
};

/// A NIfTI header extension. Files pad `data` with zeros to 8 short of a multiple of 16 bytes.
struct Extension {
  std::int32_t code = 0;
  std::string data;
};

/// Which transform gives the affine when both are coded.
enum class Xform { sform, qform };

}  // namespace mrivox
