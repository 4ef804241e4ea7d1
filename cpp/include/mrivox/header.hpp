/// @file
/// The NIfTI header that every image carries, whatever format it came from.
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
  /// The axes of frequency encoding, phase encoding and slices, in two bits each.
  std::int64_t dim_info = 0;
  double intent_p1 = 0;          ///< The intent's first parameter, such as degrees of freedom.
  double intent_p2 = 0;          ///< The intent's second parameter.
  double intent_p3 = 0;          ///< The intent's third parameter.
  std::int64_t intent_code = 0;  ///< What the values mean, such as a t statistic or labels.
  std::int64_t slice_start = 0;  ///< The first slice to which `slice_code` applies.
  std::int64_t slice_end = 0;    ///< The last slice to which `slice_code` applies.
  std::int64_t slice_code = 0;   ///< The order in which the slices were acquired.
  double slice_duration = 0;     ///< The time that one slice took.
  /// The qform's handedness, which is 1 or -1, and then the step along each axis.
  std::array<double, 8> pixdim{1, 1, 1, 1, 1, 1, 1, 1};
  std::int64_t xyzt_units = 0;  ///< The sum of the codes for the units of length and of time.
  double cal_max = 0;           ///< The value to display as brightest.
  double cal_min = 0;           ///< The value to display as darkest.
  double toffset = 0;           ///< The time of the first volume.
  std::string descrip;          ///< A free description.
  std::string aux_file;         ///< The name of a related file.
  std::string intent_name;      ///< A name for what the values mean.
  std::int64_t qform_code = 0;  ///< The world that the qform leads to, or 0 if there is no qform.
  std::int64_t sform_code = 0;  ///< The world that the sform leads to, or 0 if there is no sform.
  double quatern_b = 0;         ///< The b of the quaternion that gives the qform's rotation.
  double quatern_c = 0;         ///< The c of the quaternion that gives the qform's rotation.
  double quatern_d = 0;         ///< The d of the quaternion that gives the qform's rotation.
  double qoffset_x = 0;         ///< The x at which the qform puts voxel 0.
  double qoffset_y = 0;         ///< The y at which the qform puts voxel 0.
  double qoffset_z = 0;         ///< The z at which the qform puts voxel 0.
  std::array<double, 4> srow_x{};  ///< The sform's first row.
  std::array<double, 4> srow_y{};  ///< The sform's second row.
  std::array<double, 4> srow_z{};  ///< The sform's third row.

  std::string data_type;           ///< Left over from ANALYZE. It is kept, but not used.
  std::string db_name;             ///< Left over from ANALYZE. It is kept, but not used.
  std::string regular;             ///< Left over from ANALYZE. It is kept, but not used.
  std::string unused_str;          ///< NIfTI-2's padding. It is kept, but not used.
  std::int64_t extents = 0;        ///< Left over from ANALYZE. It is kept, but not used.
  std::int64_t session_error = 0;  ///< Left over from ANALYZE. It is kept, but not used.
  std::int64_t glmax = 0;          ///< Left over from ANALYZE. It is kept, but not used.
  std::int64_t glmin = 0;          ///< Left over from ANALYZE. It is kept, but not used.

  /// The NIfTI version that saving prefers: 1 or 2.
  int version = 1;

  /// What only an MGH file holds.
  struct Mgh {
    std::int32_t version = 1;  ///< Of the MGH format.
    std::int32_t dof = 0;      ///< Degrees of freedom.
    float fov = 0;             ///< The field of view that the file states.
    std::string tags;          ///< Everything after the scan parameters.
  } mgh;                       ///< Kept for saving as MGH again.

  /// The qform as a matrix. Empty if `qform_code` is 0.
  std::optional<Affine> qform() const;
  /// The sform as a matrix. Empty if `sform_code` is 0.
  std::optional<Affine> sform() const;
  /// The unit of length in `xyzt_units`.
  LengthUnit length_unit() const;
};

/// A NIfTI header extension. Files pad `data` with zeros to 8 short of a multiple of 16 bytes.
struct Extension {
  std::int32_t code = 0;  ///< The registered code for its kind, such as 6 for a comment.
  std::string data;       ///< Its bytes.
};

/// Which transform gives the affine when both are coded.
enum class Xform {
  sform,  ///< The sform, as nibabel prefers.
  qform,  ///< The qform.
};

}  // namespace mrivox
