/// @file
/// The one image type, whatever format or memory its voxels came from.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "mrivox/data_type.hpp"
#include "mrivox/file_info.hpp"
#include "mrivox/geometry.hpp"
#include "mrivox/header.hpp"
#include "mrivox/view.hpp"

namespace mrivox {

namespace detail {
class Storage;
struct Access;
}  // namespace detail

/// Evenly spaced indices along one axis.
struct Range {
  std::int64_t start = 0;  ///< The first index.
  std::int64_t count = 1;  ///< How many there are.
  std::int64_t step = 1;   ///< From one to the next. It may be negative.
};

/// Named parameters as text, such as an MRIimage's TR.
using Meta = std::map<std::string, std::string>;

/// Shared voxels, seen through a shape and signed strides, with metadata of its own.
/// An image value is `offset() + scale() * stored`, where `stored` is what lies in memory.
///
/// Copying an Image shares its voxels, as copying a shared_ptr does; copy() duplicates them.
/// Any number of threads may call const members of one Image, even before it is loaded.
/// A `threads` argument of 0 means the default that get_threads() gives.
class Image {
 public:
  /// @name Making an image

  /// One voxel and no data.
  Image();
  /// Filled with zeros. A shape has 1 to 7 positive lengths.
  Image(Shape shape, DataType dtype);
  /// A shape and a type with no voxels; set_data() attaches them.
  static Image header_only(Shape shape, DataType dtype);
  /// Around the caller's buffer, which `owner` keeps alive. Without an owner the buffer must
  /// outlive the image and its views. Without strides, the first axis is fastest.
  static Image wrap(void* data, Shape shape, DataType dtype, std::shared_ptr<const void> owner = {},
                    Strides strides = {});
  /// The same, read-only.
  static Image wrap(const void* data, Shape shape, DataType dtype,
                    std::shared_ptr<const void> owner = {}, Strides strides = {});

  /// @name The array

  /// The length of each axis.
  const Shape& shape() const { return shape_; }
  /// The step in bytes along each axis, which may be negative.
  const Strides& strides() const { return strides_; }
  /// The number of axes, from 1 to 7.
  int ndim() const { return static_cast<int>(shape_.size()); }
  /// The number of voxels.
  std::int64_t size() const;
  /// The product of the axes beyond the third.
  std::int64_t volume_count() const;
  /// The type in which the voxels are stored.
  DataType dtype() const { return dtype_; }
  /// The factor from stored values to image values.
  double scale() const { return scale_; }
  /// The image value of a stored 0.
  double offset() const { return offset_; }
  /// True if image values differ from stored values.
  bool is_scaled() const { return scale_ != 1 || offset_ != 0; }
  /// Changes what the stored values mean, and not the values themselves. Both numbers must be
  /// finite, `scale` must not be 0, and colours cannot be scaled.
  void set_scaling(double scale, double offset);
  /// The type that holds image values: dtype() if unscaled, else a floating type wide enough.
  DataType value_type() const;
  /// Dense, with the first axis fastest.
  bool is_contiguous() const;

  /// @name Voxels
  /// Whatever needs them reads the file first, if that has not happened yet.

  /// True if the image has voxels, whether in memory or still in a file.
  bool has_data() const { return storage_ != nullptr; }
  /// True if the voxels are in memory.
  bool loaded() const;
  /// True if the image has voxels, and they may be changed.
  bool writable() const;
  /// Reads the voxels now, unless they are loaded already.
  void load_data(int threads = 0) const;
  /// Points to the voxel at index 0 on every axis.
  const std::byte* data() const;
  /// As data(), for writing. Throws if the voxels are read-only.
  std::byte* mutable_data() const;
  /// Shares the voxels, shape, type and scaling of `source`, and keeps all other metadata.
  void set_data(const Image& source);
  /// Lets go of the voxels, and keeps the metadata. Images that share them are not affected.
  void drop_data();

  /// Unchecked access. T must be the stored type, and const if the voxels are read-only.
  template <class T>
  View<T> view() const {
    return View<T>(typed_data(data_type_of<T>(), !std::is_const_v<T>), strides_);
  }
  /// All the image values of a real image, for a range-based `for` loop.
  Values values() const;
  /// The image value, or the stored one if `raw`; `fill` outside the image. `d` counts volumes.
  double lookup(std::int64_t x, std::int64_t y, std::int64_t z, std::int64_t d = 0, double fill = 0,
                bool raw = false) const;
  /// Changes one voxel. Integer types round `stored_value` and clamp it to their range.
  void set(std::int64_t x, std::int64_t y, std::int64_t z, std::int64_t d, double stored_value);
  /// The least and greatest image value, ignoring NaN. Both are NaN if there is nothing else.
  std::pair<double, double> data_range(int threads = 0) const;

  /// @name Geometry

  /// From voxel indices to world coordinates.
  const Affine& affine() const { return affine_; }
  /// Sets the sform and, unless there is more than slight shear, the qform; a stale one is cleared.
  /// A `code` of 0 keeps the present meaning, or "aligned" if there is none.
  void set_affine(const Affine& affine, int code = 0);
  /// The header's qform. Empty if it is not coded.
  std::optional<Affine> qform() const { return header_.qform(); }
  /// The header's sform. Empty if it is not coded.
  std::optional<Affine> sform() const { return header_.sform(); }
  /// Sets or clears the qform alone. It cannot hold shear.
  void set_qform(const std::optional<Affine>& qform, int code = 0);
  /// Sets or clears the sform alone.
  void set_sform(const std::optional<Affine>& sform, int code = 0);
  /// Which transform gives the affine when both are coded.
  Xform xform() const { return xform_; }
  /// Prefers that transform, and updates the affine.
  void set_xform(Xform preferred);
  /// False when no transform is coded, so that left and right are a guess.
  bool has_orientation() const;
  /// The direction in which each index grows, such as "RAS".
  std::string orientation() const { return affine_.orientation(); }
  /// The lengths of the affine's axes. Where pixdim agrees but for rounding, its values are given.
  Point voxel_size() const;
  /// Stretches the axes about voxel 0. The voxels do not change.
  void set_voxel_size(const Point& size);
  /// The voxel coordinates of the world's origin.
  Point origin() const { return world_to_voxel({0, 0, 0}); }
  /// Where a position in the array lies in the world.
  Point voxel_to_world(const Point& voxel) const { return affine_ * voxel; }
  /// Where a position in the world lies in the array. The result is not rounded.
  Point world_to_voxel(const Point& world) const { return affine_.inverse() * world; }
  /// The three spatial lengths, the affine and its unit.
  Grid grid() const;

  /// @name Metadata

  /// The NIfTI fields. To change one, edit a copy and pass it to set_header().
  const Header& header() const { return header_; }
  /// Validates the fields that changed, and updates the affine if they affect it.
  void set_header(const Header& header);
  /// The NIfTI extensions, in the file's order.
  const std::vector<Extension>& extensions() const;
  /// Replaces all the extensions.
  void set_extensions(std::vector<Extension> extensions);
  /// The parameters that have no field in the header.
  const Meta& meta() const { return meta_; }
  /// Replaces all those parameters.
  void set_meta(Meta meta) { meta_ = std::move(meta); }
  /// Takes the geometry, header, extensions and meta of `like`.
  void copy_metadata(const Image& like);
  /// The file that this image, or the one that it is a view or copy of, came from. Otherwise null.
  const FileInfo* file() const { return file_.get(); }

  /// @name Views
  /// They share voxels and keep world positions. Cropping an image that is not yet loaded
  /// reads only that part, into an independent image.

  /// Flips and swaps axes. Letters name the direction in which each index grows. Reads nothing.
  Image reorient(std::string_view orientation) const;
  /// A part, by one range for each leading axis. Further axes stay whole.
  Image crop(const std::vector<Range>& ranges) const;
  /// The box around the voxels of `mask` that are neither zero nor NaN in some volume, and `margin`
  /// more on each side as far as the image reaches. Throws if there are none, or for another grid.
  Image crop_to(const Image& mask, std::int64_t margin = 0) const;
  /// One plane across a spatial axis, which keeps a length of 1.
  Image slice(int axis, std::int64_t index) const;
  /// One volume. They are counted through all axes beyond the third, and from the end if the
  /// index is negative.
  Image volume(std::int64_t index) const;
  /// Without axes of length 1. Spatial ones stay while a further axis remains. Reads nothing.
  Image squeeze() const;

  /// @name Copies
  /// @{

  /// Contiguous, with the same stored values and scaling.
  Image copy(int threads = 0) const;
  /// The image values in a new type, unscaled. Integer types round and saturate, and refuse NaN.
  /// An image not yet loaded is converted as it is read, and stays unloaded.
  Image astype(DataType dtype, int threads = 0) const;
  /// A box that keeps world positions, with the voxel `center` at index shape / 2; by default that
  /// is voxel shape() / 2. Beyond the image it holds the image value `fill`, for which the type is
  /// widened if need be. Of an image not yet loaded, only that part is read.
  Image crop_or_pad(const std::array<std::int64_t, 3>& shape,
                    const std::optional<std::array<std::int64_t, 3>>& center = {},
                    double fill = 0) const;
  /// @}

 private:
  friend struct detail::Access;
  std::shared_ptr<std::byte> typed_data(DataType type, bool write) const;

  std::shared_ptr<detail::Storage> storage_;
  std::int64_t start_ = 0;  // Bytes from the start of the storage to voxel 0.
  Shape shape_;
  Strides strides_;
  DataType dtype_ = DataType::uint8;
  double scale_ = 1, offset_ = 0;
  Affine affine_;
  Xform xform_ = Xform::sform;
  Header header_;
  std::shared_ptr<const std::vector<Extension>> extensions_;
  Meta meta_;
  std::shared_ptr<const FileInfo> file_;
};

/// Joins images on one grid along the fourth axis; series add all their volumes. Stored values are
/// kept if all share a type and scaling. Metadata comes from the first, but the time step from the
/// first series, and an intent is kept only if all have it.
Image stack(const std::vector<Image>& images, int threads = 0);

}  // namespace mrivox
