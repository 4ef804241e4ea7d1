#include "mrivox/sampling.hpp"

#include "bindings.hpp"

namespace mrivox::bindings {
namespace {

/// An image and a method, for a single call: nothing is computed ahead.
struct Once {
  Image image;
  Method method;

  Samples sample(const Point* points, std::size_t count, const SampleOptions& options) const {
    return mrivox::sample(image, points, count, method, options);
  }
  template <class Target>
  Image resample(const Target& target, const ResampleOptions& options) const {
    return mrivox::resample(image, target, method, options);
  }
  Image resample(const ResampleOptions& options) const {
    return mrivox::resample(image, method, options);
  }
};

// Images arrive by value, so that another Python thread cannot change them once the GIL is gone.

template <class Engine>
py::tuple sample_points(const Engine& engine, const DoubleArray& points, Space space, double fill,
                        Edge edge, bool raw, std::optional<Image> weights, int threads) {
  if (points.ndim() != 2 || points.shape(1) != 3) throw py::value_error("points must be (n, 3)");
  const SampleOptions options{space, fill, edge, raw, std::move(weights), std::nullopt, threads};
  const auto* first = reinterpret_cast<const Point*>(points.data());
  const py::ssize_t count = points.shape(0);
  Samples samples;
  {
    const py::gil_scoped_release release;
    samples = engine.sample(first, count, options);
  }
  Shape shape = samples.values.shape();
  shape[0] = count;
  const py::array values =
      count > 0 ? to_array(samples.values) : py::array(to_dtype(samples.values.dtype()), shape);
  return py::make_tuple(values, py::array(py::dtype::of<bool>(), count, samples.inside.data()));
}

template <class Engine>
Image resample_image(const Engine& engine, const std::optional<Image>& image,
                     const std::optional<Grid>& grid, std::optional<Point> voxel_size,
                     std::optional<std::array<std::int64_t, 3>> shape,
                     const std::vector<DoubleArray>& transform, double fill, Edge edge,
                     const std::optional<py::dtype>& dtype, bool antialias, int threads) {
  ResampleOptions options{voxel_size, shape, {}, fill, edge, std::nullopt, antialias, threads};
  for (const DoubleArray& matrix : transform) options.transform.push_back(to_affine(matrix));
  if (dtype) options.dtype = from_dtype(*dtype);
  const py::gil_scoped_release release;
  if (image) return engine.resample(*image, options);
  return grid ? engine.resample(*grid, options) : engine.resample(options);
}

template <class Engine>
py::class_<Engine> bind_engine(py::module_& module, const char* name) {
  return py::class_<Engine>(module, name)
      .def("sample", &sample_points<Engine>, "points"_a, "space"_a, "fill"_a, "edge"_a, "raw"_a,
           "weights"_a, "threads"_a)
      .def("resample", &resample_image<Engine>, "image"_a, "grid"_a, "voxel_size"_a, "shape"_a,
           "transform"_a, "fill"_a, "edge"_a, "dtype"_a, "antialias"_a, "threads"_a);
}

}  // namespace

void bind_sampling(py::module_& parent) {
  py::module_ module = parent.def_submodule("sampling");
  py::enum_<Method>(module, "Method")
      .value("nearest", Method::nearest)
      .value("linear", Method::linear)
      .value("quadratic", Method::quadratic)
      .value("cubic", Method::cubic)
      .value("heaviest", Method::heaviest)
      .value("label", Method::label);
  py::enum_<Edge>(module, "Edge").value("extend", Edge::extend).value("fill", Edge::fill);
  py::enum_<Space>(module, "Space").value("voxel", Space::voxel).value("world", Space::world);

  bind_engine<Once>(module, "Once").def(py::init<Image, Method>(), "image"_a, "method"_a);
  bind_engine<Sampler>(module, "Sampler")
      .def(py::init([](const Image& shared, Method method, int threads) {
             const Image image = shared;  // NOLINT(performance-unnecessary-copy-initialization)
             const py::gil_scoped_release release;
             return Sampler(image, method, threads);
           }),
           "image"_a, "method"_a, "threads"_a);
}

}  // namespace mrivox::bindings
