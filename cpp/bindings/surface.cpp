#include "mrivox/surface.hpp"

#include "bindings.hpp"

namespace mrivox::bindings {
namespace {

template <class T>
using Rows = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::vector<std::array<T, 3>> from_rows(const Rows<T>& rows) {
  if (rows.ndim() != 2 || rows.shape(1) != 3) throw py::value_error("rows must be (n, 3)");
  const auto* first = reinterpret_cast<const std::array<T, 3>*>(rows.data());
  return {first, first + rows.shape(0)};
}

/// A read-only view, which keeps `owner` alive.
template <class T>
py::array to_rows(const std::vector<std::array<T, 3>>& rows, const py::object& owner) {
  py::array array(py::dtype::of<T>(), Shape{static_cast<std::int64_t>(rows.size()), 3}, rows.data(),
                  owner);
  array.attr("setflags")("write"_a = false);
  return array;
}

py::tuple to_tuple(const SurfaceSamples& samples) {
  const py::array inside(py::dtype::of<bool>(), samples.inside.size(), samples.inside.data());
  return py::make_tuple(samples.values, inside, samples.notes);
}

py::tuple sample_volume(const Snapshot& image, const Surface& surface, std::optional<Surface> pial,
                        std::vector<double> depths, const std::optional<DoubleArray>& transform,
                        std::optional<Warp> warp, Method method, double fill,
                        std::optional<Image> weights, int threads) {
  VolumeToSurfaceOptions options{std::move(pial),    std::move(depths), std::nullopt,   fill,
                                 std::move(weights), threads,           std::move(warp)};
  if (transform) options.transform = to_affine(*transform);
  return to_tuple(without_gil([&] { return volume_to_surface(image, surface, method, options); }));
}

template <class Target>
py::tuple fill_ribbon(const Snapshot& values, const Surface& white, const Surface& pial,
                      const Target& target, Method method, std::optional<Image> pial_values,
                      double fill, std::optional<Image> weights, int threads) {
  const SurfaceToVolumeOptions options{{fill, std::move(weights), threads}, std::move(pial_values)};
  const Ribbon ribbon =
      without_gil([&] { return surface_to_volume(values, white, pial, target, method, options); });
  return py::make_tuple(ribbon.values, ribbon.inside, ribbon.notes);
}

py::tuple apply_mapping(const SphereMapping& mapping, const Snapshot& values, double fill,
                        std::optional<Image> weights, int threads) {
  const VertexOptions options{fill, std::move(weights), threads};
  return to_tuple(without_gil([&] { return mapping.apply(values, options); }));
}

}  // namespace

void bind_surface(py::module_& parent) {
  py::module_ module = parent.def_submodule("surface");
  py::class_<Surface>(module, "Surface")
      .def(py::init([](const Rows<double>& vertices, const Rows<std::int32_t>& faces) {
        auto points = from_rows(vertices);
        auto triangles = from_rows(faces);
        return without_gil([&] { return Surface(std::move(points), std::move(triangles)); });
      }))
      .def_property_readonly(
          "vertices",
          [](const py::object& self) { return to_rows(self.cast<Surface&>().vertices(), self); })
      .def_property_readonly(
          "faces",
          [](const py::object& self) { return to_rows(self.cast<Surface&>().faces(), self); })
      .def_property_readonly("notes", &Surface::notes);
  py::class_<SphereMapping>(module, "SphereMapping")
      .def(py::init([](const Surface& source, const Surface& target, Method method, int threads) {
             return without_gil([&] { return SphereMapping(source, target, method, threads); });
           }),
           "source"_a, "target"_a, py::kw_only(), "method"_a, "threads"_a)
      .def("apply", &apply_mapping, "values"_a, py::kw_only(), "fill"_a, "weights"_a, "threads"_a);
  module.def("volume_to_surface", &sample_volume, "image"_a, "surface"_a, py::kw_only(), "pial"_a,
             "depths"_a, "transform"_a, "warp"_a, "method"_a, "fill"_a, "weights"_a, "threads"_a);
  const auto bind_ribbon = [&](auto function) {
    module.def("surface_to_volume", function, "values"_a, py::kw_only(), "white"_a, "pial"_a,
               "target"_a, "method"_a, "pial_values"_a, "fill"_a, "weights"_a, "threads"_a);
  };
  bind_ribbon(&fill_ribbon<Snapshot>);
  bind_ribbon(&fill_ribbon<Grid>);
}

}  // namespace mrivox::bindings
