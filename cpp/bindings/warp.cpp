#include "bindings.hpp"
#include "image/derive.hpp"
#include "sampling/warp/chain.hpp"
#include "sampling/warp/measures.hpp"

namespace mrivox::bindings {
namespace {

DoubleArray map_through(const Warp& warp, const DoubleArray& points, bool forwards, int threads) {
  DoubleArray mapped(Shape(points.shape(), points.shape() + points.ndim()));
  const auto* from = reinterpret_cast<const Point*>(points.data());
  auto* to = reinterpret_cast<Point*>(mapped.mutable_data());
  const py::ssize_t count = points.size() / 3;
  without_gil([&] { detail::map_points(warp, forwards, from, count, to, threads); });
  return mapped;
}

/// What `measure` gives on the grid of `model`, with that image's transforms and codes.
template <class Measure>
auto on_grid_of(Measure measure) {
  return [measure](const Warp& warp, const Snapshot& model, int threads) {
    Image result = without_gil([&] { return std::invoke(measure, warp, model.grid(), threads); });
    detail::inherit_on_image(result, Image(result), model);
    return result;
  };
}

}  // namespace

void bind_warp(py::module_& parent) {
  using detail::FieldKind;
  py::module_ module = parent.def_submodule("warp");
  py::enum_<FieldKind>(module, "FieldKind")
      .value("displacements", FieldKind::displacements)
      .value("displacements_with_affine", FieldKind::displacements_with_affine)
      .value("positions", FieldKind::positions)
      .value("spline", FieldKind::spline);
  py::class_<Warp>(module, "Warp")
      .def(py::init())
      .def("then", [](const Warp& earlier, const Warp& later) { return later * earlier; })
      .def("with_reference", &detail::with_reference)
      .def("map_points", &map_through, "points"_a, py::kw_only(), "forwards"_a, "threads"_a)
      .def("to_image", on_grid_of(&Warp::to_image), "model"_a, py::kw_only(), "threads"_a)
      .def("jacobian", on_grid_of(&Warp::jacobian), "model"_a, py::kw_only(), "threads"_a)
      .def("inverse_positions", on_grid_of(&detail::inverse_positions), "model"_a, py::kw_only(),
           "threads"_a);
  module.def("of_field", &detail::warp_of_field, "image"_a, "kind"_a);
  module.def(
      "of_matrices",
      [](const std::vector<DoubleArray>& moves, bool in_mm) {
        return in_mm ? detail::warp_in_mm(to_affines(moves)) : Warp(to_affines(moves));
      },
      "moves"_a, py::kw_only(), "in_mm"_a);
  module.def(
      "of_fieldmap",
      [](const Image& hz, const Image& series, int axis, bool negative, double seconds,
         const std::vector<DoubleArray>& motion, bool modulate) {
        return Warp::from_fieldmap(hz, series, {axis, negative, seconds}, to_affines(motion),
                                   modulate);
      },
      "hz"_a, "series"_a, py::kw_only(), "axis"_a, "negative"_a, "seconds"_a, "motion"_a,
      "modulate"_a);
}

}  // namespace mrivox::bindings
