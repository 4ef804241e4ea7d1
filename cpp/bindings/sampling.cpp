#include "mrivox/sampling.hpp"

#include "bindings.hpp"
#include "sampling/kernel/edges.hpp"
#include "sampling/operations.hpp"

namespace mrivox::bindings {
namespace {

using detail::Source;

// Images arrive by value, so that another Python thread cannot change them once the GIL is gone.

std::unique_ptr<Source> make_sampler(Image image, const AxisMethods& methods, bool prefilter,
                                     int threads) {
  auto source = std::make_unique<Source>(std::move(image), methods);
  if (prefilter) without_gil([&] { source->hold_coefficients(threads); });
  return source;
}

/// `points` has three axes, as the results will, and then the coordinates.
py::tuple sample_points(const Source& source, const py::array& points, Space space, double fill,
                        Edge edge, bool raw, std::optional<Image> weights, bool clip,
                        std::optional<Image> out, bool wants_inside, int threads) {
  const bool single = points.dtype().equal(py::dtype::of<float>());
  if (points.ndim() != 4 || points.shape(3) != 3 ||
      !(single || points.dtype().equal(py::dtype::of<double>()))) {
    throw py::value_error("points must be (a, b, c, 3), of float32 or float64");
  }
  const detail::PointArray array{static_cast<const std::byte*>(points.data()),
                                 single,
                                 {points.shape(0), points.shape(1), points.shape(2)},
                                 {points.strides(0), points.strides(1), points.strides(2)},
                                 points.strides(3)};
  const SampleOptions options{space,        fill,    edge, raw,           std::move(weights),
                              std::nullopt, threads, clip, std::move(out)};
  const Samples samples =
      without_gil([&] { return detail::sample(source, array, options, wants_inside); });
  const py::array values = array.size() > 0 ? to_array(samples.values)
                                            : py::array(to_dtype(samples.values.dtype()),
                                                        source.result_shape(array.shape));
  return py::make_tuple(
      values, py::array(py::dtype::of<bool>(), samples.inside.size(), samples.inside.data()));
}

py::list from_affines(const std::vector<Affine>& affines) {
  py::list matrices;
  for (const Affine& affine : affines) matrices.append(from_affine(affine));
  return matrices;
}

py::tuple resample_image(const Source& source, const std::optional<Image>& image,
                         const std::optional<Grid>& grid, std::optional<Point> voxel_size,
                         std::optional<std::array<std::int64_t, 3>> shape,
                         const std::vector<DoubleArray>& transform, std::optional<Warp> warp,
                         double fill, Edge edge, const std::optional<py::dtype>& dtype,
                         bool antialias, bool clip, std::optional<Image> out, bool half_scores,
                         bool nearest_or_smaller, int threads) {
  ResampleOptions options{
      voxel_size, shape, to_affines(transform), fill,           edge, std::nullopt, antialias,
      threads,    clip,  std::move(out),        std::move(warp)};
  if (dtype) options.dtype = from_dtype(*dtype);
  detail::Resampled result = without_gil([&] {
    return detail::resample(source, image ? &*image : nullptr, grid ? &*grid : nullptr, options,
                            {half_scores, nearest_or_smaller});
  });
  return py::make_tuple(std::move(result.image), from_affines(result.new_to_old),
                        from_affines(result.moves), result.warped, result.overlaps, result.blended);
}

}  // namespace

void bind_sampling(py::module_& parent) {
  py::module_ module = parent.def_submodule("sampling");
  py::enum_<Method> methods(module, "Method");
  for (const detail::MethodRow& row : detail::method_table) methods.value(row.name, row.method);
  methods.def_property_readonly("blends",
                                [](Method method) { return blends(detail::Kernel(method)); });
  py::enum_<Edge> edges(module, "Edge");
  for (const detail::EdgeRow& row : detail::edge_table) edges.value(row.name, row.edge);
  py::enum_<Space>(module, "Space").value("voxel", Space::voxel).value("world", Space::world);

  py::class_<Source>(module, "Sampler")
      .def(py::init(&make_sampler), "image"_a, "methods"_a, py::kw_only(), "prefilter"_a = false,
           "threads"_a = 0)
      .def_property_readonly("blends", [](const Source& source) { return blends(source.kernel()); })
      .def("further_shape",
           [](const Source& source) {
             const Shape shape = source.result_shape({1, 1, 1});
             return py::tuple(py::cast(Shape(shape.begin() + 3, shape.end())));
           })
      .def("sample", &sample_points, "points"_a, py::kw_only(), "space"_a, "fill"_a, "edge"_a,
           "raw"_a, "weights"_a, "clip"_a, "out"_a, "wants_inside"_a, "threads"_a)
      .def("resample", &resample_image, py::kw_only(), "image"_a, "grid"_a, "voxel_size"_a,
           "shape"_a, "transform"_a, "warp"_a, "fill"_a, "edge"_a, "dtype"_a, "antialias"_a,
           "clip"_a, "out"_a, "half_scores"_a, "nearest_or_smaller"_a, "threads"_a);
}

}  // namespace mrivox::bindings
