#include "bindings.hpp"
#include "geometry/affine.hpp"
#include "image/access.hpp"

namespace mrivox::bindings {
namespace {

Grid checked(const Grid& grid) {
  detail::checked_bytes({grid.shape.begin(), grid.shape.end()}, DataType::uint8);
  detail::require_invertible(grid.affine, "the affine");
  return grid;
}

}  // namespace

void bind_geometry(py::module_& module) {
  py::class_<Grid>(module, "Grid")
      .def(py::init(
               [](const std::array<std::int64_t, 3>& shape, const DoubleArray& affine, int unit) {
                 return checked({shape, to_affine(affine), static_cast<LengthUnit>(unit)});
               }),
           "shape"_a, "affine"_a, py::kw_only(), "unit"_a = 0)
      .def_property_readonly("shape",
                             [](const Grid& grid) { return py::tuple(py::cast(grid.shape)); })
      .def_property_readonly("affine", [](const Grid& grid) { return from_affine(grid.affine); })
      .def_property_readonly("unit", [](const Grid& grid) { return static_cast<int>(grid.unit); })
      .def_property_readonly("mm_per_unit", [](const Grid& grid) { return millimeters(grid.unit); })
      .def_property_readonly("voxel_size",
                             [](const Grid& grid) { return grid.affine.voxel_size(); })
      .def("matches", &Grid::matches)
      .def(
          "rescale",
          [](const Grid& grid, const std::optional<Point>& voxel_size,
             const std::optional<std::array<std::int64_t, 3>>& shape, bool keep_first) {
            return checked(
                grid.rescale(voxel_size, shape, keep_first ? Align::first : Align::center));
          },
          "voxel_size"_a, "shape"_a, py::kw_only(), "keep_first"_a)
      .def("reorient", &Grid::reorient)
      .def("upright", [](const Grid& grid, const std::optional<Point>& voxel_size) {
        return checked(grid.upright(voxel_size));
      });

  module.def("inverse",
             [](const DoubleArray& affine) { return from_affine(to_affine(affine).inverse()); });
  module.def("rotation",
             [](const DoubleArray& affine) { return from_affine(to_affine(affine).rotation()); });
  module.def("orientation",
             [](const DoubleArray& affine) { return to_affine(affine).orientation(); });
  module.def("apply_affine", [](const DoubleArray& matrix, const DoubleArray& points) {
    const Affine affine = to_affine(matrix);
    DoubleArray mapped(Shape(points.shape(), points.shape() + points.ndim()));
    const double* in = points.data();
    double* out = mapped.mutable_data();
    const py::ssize_t count = points.size() / 3;
    without_gil([&] {
      for (py::ssize_t i = 0; i < count; ++i) {
        const Point point = affine * Point{in[3 * i], in[3 * i + 1], in[3 * i + 2]};
        std::copy(point.begin(), point.end(), out + 3 * i);
      }
    });
    return mapped;
  });
}

}  // namespace mrivox::bindings
