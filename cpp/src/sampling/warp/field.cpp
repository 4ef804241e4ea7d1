#include "sampling/warp/field.hpp"

#include <stdexcept>

#include "geometry/affine.hpp"
#include "image/access.hpp"
#include "image/numeric.hpp"
#include "io/text_file.hpp"
#include "runtime/parallel.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

constexpr std::int64_t field_voxels_per_thread = 1 << 18;

std::string field_name(const Image& image, FieldKind kind) {
  const char* what = kind == FieldKind::shifts ? "the field map" : "the warp's field";
  const FileInfo* file = image.file();
  return file == nullptr || file->path.empty() ? what : concat(what, " in ", path_text(file->path));
}

void require_field(const Image& image, FieldKind kind) {
  const std::string what = field_name(image, kind);
  if (!image.has_data()) throw std::invalid_argument(concat(what, " has no voxels"));
  if (channel_count(image.dtype()) != 1) {
    throw std::invalid_argument(concat(what, " must be real, not ", name(image.dtype())));
  }
  const bool is_scalar = kind == FieldKind::shifts;
  if (is_scalar ? image.volume_count() != 1
                : image.volume_count() != 3 || image.shape().back() != 3) {
    throw std::invalid_argument(concat(
        what, is_scalar ? " must be one volume" : " must be shaped (x, y, z, 3) or (x, y, z, 1, 3)",
        ", but has shape ", shape_text(image.shape())));
  }
  const Index shape = image.grid().shape;
  if (kind == FieldKind::spline && *std::min_element(shape.begin(), shape.end()) < 4) {
    throw std::invalid_argument("a cubic B-spline needs four control points along each axis");
  }
  require_invertible(image.affine(), concat("the affine of ", what));
}

/// Whether the kernels can read the image quickly as it is, along the rows of a result.
bool suits_kernels(const Image& image) {
  if (!image.loaded() || image.dtype() != DataType::float32 || image.is_scaled()) return false;
  auto bits = reinterpret_cast<std::uintptr_t>(image.data());
  for (const std::int64_t stride : image.strides()) bits |= static_cast<std::uintptr_t>(stride);
  return bits % sizeof(float) == 0 && image.strides()[0] == sizeof(float);
}

/// Calls visit(row, y, z) on each row of a volume whose rows are adjacent floats.
template <class Visit>
void for_each_field_row(const Volume& volume, int threads, Visit visit) {
  parallel_for(volume.shape[2], threads_for(threads, volume.size(), field_voxels_per_thread),
               [&](std::int64_t z, int) {
                 for (std::int64_t y = 0; y < volume.shape[1]; ++y) {
                   visit(reinterpret_cast<float*>(const_cast<std::byte*>(volume.at(0, y, z))), y,
                         z);
                 }
               });
}

void require_finite(const Volume& volume, bool allows_nan, const std::string& what, int threads) {
  const auto all_finite = row_kernels<float>().all_finite;
  for_each_field_row(volume, threads, [&](const float* row, std::int64_t y, std::int64_t z) {
    if (all_finite(row, volume.shape[0])) return;
    for (std::int64_t x = 0; x < volume.shape[0]; ++x) {
      if (std::isfinite(row[x]) || (allows_nan && std::isnan(row[x]))) continue;
      throw std::invalid_argument(
          concat(what, " is not finite: it holds ", row[x], " at voxel ", shape_text({x, y, z})));
    }
  });
}

/// Takes row[0] * x + row[1] * y + row[2] * z + row[3] from each voxel.
void subtract_plane(const Volume& volume, const std::array<double, 4>& plane, int threads) {
  for_each_field_row(volume, threads, [&](float* row, std::int64_t y, std::int64_t z) {
    const double start = plane[1] * y + plane[2] * z + plane[3];
    for (std::int64_t x = 0; x < volume.shape[0]; ++x) row[x] -= start + plane[0] * x;
  });
}

/// The plane that fits a sample of the voxels best, in the same terms. It is level along an axis
/// that has no spread.
std::array<double, 4> fitted_plane(const Volume& volume) {
  constexpr std::int64_t samples = 32;
  std::vector<std::pair<Point, double>> known;
  Index steps{}, at{};
  for (int axis = 0; axis < 3; ++axis) steps[axis] = (volume.shape[axis] - 1) / samples + 1;
  for (at[2] = 0; at[2] < volume.shape[2]; at[2] += steps[2]) {
    for (at[1] = 0; at[1] < volume.shape[1]; at[1] += steps[1]) {
      for (at[0] = 0; at[0] < volume.shape[0]; at[0] += steps[0]) {
        const double value = load_unaligned<float>(volume.at(at[0], at[1], at[2]));
        if (!std::isnan(value)) known.emplace_back(to_point(at), value);
      }
    }
  }
  Point centre{};
  double mean = 0;
  for (const auto& [index, value] : known) {
    for (int axis = 0; axis < 3; ++axis) centre[axis] += index[axis] / known.size();
    mean += value / known.size();
  }
  Affine scatter = Affine::scaling({1e-6, 1e-6, 1e-6});
  Point covariance{};
  for (const auto& [index, value] : known) {
    for (int i = 0; i < 3; ++i) {
      covariance[i] += (index[i] - centre[i]) * (value - mean);
      for (int j = 0; j < 3; ++j) scatter[i][j] += (index[i] - centre[i]) * (index[j] - centre[j]);
    }
  }
  const Point slope = scatter.is_invertible() ? scatter.inverse() * covariance : Point{};
  return {slope[0], slope[1], slope[2], mean - dot(slope, centre)};
}

/// Leaves in `field` only what the affine that it returns does not explain.
Affine take_out_affine(const ReadyField& field, const Affine& to_world, bool absolute,
                       int threads) {
  Affine fitted = to_world;
  for (int axis = 0; axis < 3; ++axis) {
    const Volume& volume = field.components[axis].volume;
    if (absolute) subtract_plane(volume, to_world[axis], threads);
    const std::array<double, 4> plane = fitted_plane(volume);
    for (int column = 0; column < 4; ++column) fitted[axis][column] += plane[column];
  }
  // A field that flattens space has no alignment to speak of.
  if (!fitted.is_invertible()) return {};
  for (int axis = 0; axis < 3; ++axis) {
    std::array<double, 4> plane = fitted[axis];
    for (int column = 0; column < 4; ++column) plane[column] -= to_world[axis][column];
    subtract_plane(field.components[axis].volume, plane, threads);
  }
  return fitted * field.to_index;
}

Image slope_of(const Volume& volume, const Point& step, int threads) {
  Image slope = uninitialized_image({volume.shape.begin(), volume.shape.end()}, DataType::float32);
  for_each_field_row(volume_of(slope, 0, 0), threads,
                     [&](float* row, std::int64_t y, std::int64_t z) {
                       for (std::int64_t x = 0; x < volume.shape[0]; ++x) {
                         row[x] = static_cast<float>(dot(differences_at(volume, {x, y, z}), step));
                       }
                     });
  return slope;
}

/// The control points are the spline's coefficients already, and the outermost only its margin.
void make_spline(ReadyField& field, int threads) {
  for (int axis = 0; axis < 3; ++axis) {
    Interpolant& component = field.components[axis];
    Coefficients& coefficients = field.coefficients[axis];
    component.kernel = Kernel(Method::cubic);
    for (AxisKernel& along : component.kernel.axes) along.pole = 0;
    component.edge = Edge::constant;
    coefficients.compute(component.volume, component.kernel, padding_of(component), threads);
    coefficients.trim();
    component.coefficients = &coefficients;
    component.volume.shape = coefficients.volume().shape;
  }
  field.to_index = Affine::scaling({1, 1, 1}, {-1, -1, -1}) * field.to_index;
  field.support = Bounds::around(field.components[0].volume.shape,
                                 {position_noise, position_noise, position_noise});
}

}  // namespace

Field::Field(Image image, FieldKind kind, const std::optional<Point>& slope_step)
    : image_(std::move(image)), kind_(kind), slope_step_(slope_step) {
  require_field(image_, kind);
}

const ReadyField& Field::ready(int threads) const {
  const std::lock_guard lock(mutex_);
  if (!ready_) ready_ = prepare(threads);
  return *ready_;
}

std::unique_ptr<const ReadyField> Field::prepare(int threads) const {
  const bool holds_affine =
      kind_ == FieldKind::displacements_with_affine || kind_ == FieldKind::positions;
  auto field = std::make_unique<ReadyField>();
  field->values = image_;
  if (holds_affine || !suits_kernels(image_)) {
    field->values = image_.astype(DataType::float32, threads);
    if (!suits_kernels(field->values)) field->values = field->values.copy(threads);
  }
  const Affine to_world = affine_in_mm(image_.grid());
  field->to_index = to_world.inverse();
  field->support = Bounds::inside(image_.grid().shape);
  for (std::int64_t index = 0; index < image_.volume_count(); ++index) {
    Volume& volume = field->components.emplace_back().volume;
    volume = volume_of(field->values, index, 0);
    require_finite(volume, kind_ == FieldKind::positions, field_name(image_, kind_), threads);
  }
  if (holds_affine) {
    field->fitted = take_out_affine(*field, to_world, kind_ == FieldKind::positions, threads);
  }
  if (kind_ == FieldKind::spline) make_spline(*field, threads);
  if (slope_step_) {
    field->slope =
        slope_of(field->components[0].volume, turned(field->to_index, *slope_step_), threads);
    field->components.emplace_back().volume = volume_of(field->slope, 0, 0);
  }
  return field;
}

Affine affine_in_mm(const Grid& grid) {
  const double mm = millimeters(grid.unit);
  return Affine::scaling({mm, mm, mm}) * grid.affine;
}

Point differences_at(const Volume& volume, const Index& at) {
  const std::byte* const voxel = volume.at(at[0], at[1], at[2]);
  Point differences{};
  for (int axis = 0; axis < 3; ++axis) {
    const int before = at[axis] > 0 ? 1 : 0;
    const int after = at[axis] + 1 < volume.shape[axis] ? 1 : 0;
    const double rise = double{load_unaligned<float>(voxel + after * volume.strides[axis])} -
                        load_unaligned<float>(voxel - before * volume.strides[axis]);
    differences[axis] = before + after == 2 ? rise / 2 : rise;
  }
  return differences;
}

}  // namespace mrivox::detail
