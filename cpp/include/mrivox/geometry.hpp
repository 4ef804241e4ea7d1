/// @file
/// Indices are 0-based voxel centres. World space is RAS+.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace mrivox {

/// A position or a direction, in voxel or in world coordinates.
using Point = std::array<double, 3>;

/// A 4x4 matrix whose last row is 0 0 0 1, indexed [row][column]. The default is the identity.
struct Affine {
  /// The entries, one row after another.
  std::array<std::array<double, 4>, 4> rows{
      {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};

  /// Multiplies each coordinate by its factor, and then adds `translation`.
  static Affine scaling(const Point& factors, const Point& translation = {});

  /// One row, which may be changed.
  std::array<double, 4>& operator[](int row) { return rows[row]; }
  /// One row.
  const std::array<double, 4>& operator[](int row) const { return rows[row]; }
  /// True if all entries are exactly equal. Grid::matches() allows for rounding.
  bool operator==(const Affine& other) const { return rows == other.rows; }
  /// True if any entry differs.
  bool operator!=(const Affine& other) const { return rows != other.rows; }
  /// The matrix that applies `right` first, and then this one.
  Affine operator*(const Affine& right) const;
  /// Where this matrix puts a point.
  Point operator*(const Point& point) const;

  /// The top three entries of a column: the step along an axis or, for 3, the translation.
  Point column(int index) const;
  /// The volume of a voxel, which is negative if the axes are left-handed.
  double determinant() const;
  /// Finite, with a last row of 0 0 0 1, and not singular.
  bool is_invertible() const;
  /// Throws std::invalid_argument unless is_invertible().
  Affine inverse() const;
  /// The lengths of the first three columns.
  Point voxel_size() const;
  /// The orthogonal matrix nearest to the axes' directions; a reflection if they are left-handed.
  Affine rotation() const;
  /// The direction in which each index grows, such as "RAS".
  std::string orientation() const;
};

/// The unit of world coordinates. Each value is the NIfTI code.
enum class LengthUnit {
  unknown = 0,  ///< Not recorded, and taken to be millimetres.
  meter = 1,    ///< Metres.
  mm = 2,       ///< Millimetres.
  micron = 3,   ///< Micrometres.
};

/// How many millimetres one unit is.
double millimeters(LengthUnit unit);

/// What stays in place when a grid is rescaled.
enum class Align {
  center,  ///< The centre of the grid.
  first,   ///< The centre of its first voxel.
};

/// Where voxels lie: three axis lengths and the map from indices to the world.
struct Grid {
  std::array<std::int64_t, 3> shape{1, 1, 1};  ///< The number of voxels along each axis.
  Affine affine;                               ///< From voxel indices to world coordinates.
  LengthUnit unit = LengthUnit::unknown;       ///< Of those coordinates.

  /// The same voxel centres, allowing for float32 noise and for different units.
  bool matches(const Grid& other) const;
  /// The same axes with other voxels. A size or a shape alone keeps the field of view, as nearly
  /// as whole voxels can; both together set it.
  Grid rescale(const std::optional<Point>& voxel_size,
               const std::optional<std::array<std::int64_t, 3>>& new_shape = {},
               Align align = Align::center) const;
  /// The same voxel centres. Letters name the direction in which each index grows.
  Grid reorient(std::string_view orientation) const;
  /// The smallest grid along the world's axes (RAS) that spans these voxel centres. By default each
  /// axis takes the voxel size of the axis nearest to it.
  Grid upright(const std::optional<Point>& voxel_size = {}) const;
};

}  // namespace mrivox
