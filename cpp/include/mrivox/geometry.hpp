// Indices are 0-based voxel centres. World space is RAS+.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace mrivox {

using Point = std::array<double, 3>;

/// A 4x4 matrix whose last row is 0 0 0 1, indexed [row][column]. The default is the identity.
struct Affine {
  std::array<std::array<double, 4>, 4> rows{
      {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};

  static Affine scaling(const Point& factors, const Point& translation = {});

  std::array<double, 4>& operator[](int row) { return rows[row]; }
  const std::array<double, 4>& operator[](int row) const { return rows[row]; }
  bool operator==(const Affine& other) const { return rows == other.rows; }
  bool operator!=(const Affine& other) const { return rows != other.rows; }
  Affine operator*(const Affine& right) const;
  Point operator*(const Point& point) const;

  Point column(int index) const;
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

/// Each value is the NIfTI code. An unknown unit is taken to be millimetres.
enum class LengthUnit { unknown = 0, meter = 1, mm = 2, micron = 3 };

/// How many millimetres one unit is.
double millimeters(LengthUnit unit);

/// What stays in place when a grid is rescaled: its centre, or that of its first voxel.
enum class Align { center, first };

/// Where voxels lie: three axis lengths and the map from indices to the world.
struct Grid {
  std::array<std::int64_t, 3> shape{1, 1, 1};
  Affine affine;
  LengthUnit unit = LengthUnit::unknown;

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
