#include "bindings.hpp"
#include "image/access.hpp"
#include "image/boxes.hpp"
#include "image/views.hpp"
#include "image/volumes.hpp"

namespace mrivox::bindings {
namespace {

py::object optional_affine(const std::optional<Affine>& affine) {
  return affine ? py::object(from_affine(*affine)) : py::none();
}

std::optional<Affine> optional_affine(const std::optional<DoubleArray>& matrix) {
  return matrix ? std::optional(to_affine(*matrix)) : std::nullopt;
}

/// A member of Image, as a function that runs it on a snapshot and without the GIL.
template <class Result, class... Arguments>
auto released(Result (Image::*member)(Arguments...) const) {
  return [member](const Snapshot& self, Arguments... arguments) {
    return without_gil([&] { return (self.*member)(arguments...); });
  };
}

// Letting go of an array can run Python code, which must not meet an image that is half changed.
// So a snapshot holds the old voxels until the end.
void set_data(Image& self, const Snapshot& source) {
  const Snapshot before(self);
  self.set_data(source);
}

void drop_data(Image& self) {
  const Snapshot before(self);
  self.drop_data();
}

void set_voxel(Snapshot self, std::int64_t x, std::int64_t y, std::int64_t z, std::int64_t d,
               double stored_value) {
  without_gil([&] { self.set(x, y, z, d, stored_value); });
}

void bind_array(py::class_<Image>& image) {
  image.def_static("wrap", from_array)
      .def_static("zeros",
                  [](Shape shape, const py::dtype& dtype) {
                    return Image(std::move(shape), from_dtype(dtype));
                  })
      .def_static("header_only",
                  [](Shape shape, const py::dtype& dtype) {
                    return Image::header_only(std::move(shape), from_dtype(dtype));
                  })
      .def("share", [](const Image& self) { return self; })
      .def_property_readonly("shape",
                             [](const Image& self) { return py::tuple(py::cast(self.shape())); })
      .def_property_readonly("ndim", &Image::ndim)
      .def_property_readonly("dtype", [](const Image& self) { return to_dtype(self.dtype()); })
      .def_property_readonly("value_type",
                             [](const Image& self) { return to_dtype(self.value_type()); })
      .def_property_readonly("volume_count", &Image::volume_count)
      .def_property_readonly("scale", &Image::scale)
      .def_property_readonly("offset", &Image::offset)
      .def_property_readonly("is_scaled", &Image::is_scaled)
      .def_property_readonly("has_data", &Image::has_data)
      .def_property_readonly("loaded", &Image::loaded)
      .def("set_scaling", &Image::set_scaling, "scale"_a, "offset"_a)
      .def("array", to_array)
      .def("load_data", released(&Image::load_data), py::kw_only(), "threads"_a = 0)
      .def("set_data", set_data)
      .def("drop_data", drop_data)
      .def("lookup", released(&Image::lookup), "x"_a, "y"_a, "z"_a, "d"_a, py::kw_only(), "fill"_a,
           "raw"_a)
      .def("set", set_voxel, "x"_a, "y"_a, "z"_a, "d"_a, py::kw_only(), "stored_value"_a)
      .def("data_range", released(&Image::data_range), py::kw_only(), "threads"_a = 0)
      .def("copy", released(&Image::copy), py::kw_only(), "threads"_a = 0)
      .def(
          "astype",
          [](const Snapshot& self, const py::dtype& dtype, int threads) {
            const DataType type = from_dtype(dtype);
            return without_gil([&] { return self.astype(type, threads); });
          },
          "dtype"_a, py::kw_only(), "threads"_a = 0);
}

void bind_placement(py::class_<Image>& image) {
  image
      .def_property(
          "affine", [](const Image& self) { return from_affine(self.affine()); },
          [](Image& self, const DoubleArray& affine) { self.set_affine(to_affine(affine)); })
      .def_property(
          "qform", [](const Image& self) { return optional_affine(self.qform()); },
          [](Image& self, const std::optional<DoubleArray>& form) {
            self.set_qform(optional_affine(form));
          })
      .def_property(
          "sform", [](const Image& self) { return optional_affine(self.sform()); },
          [](Image& self, const std::optional<DoubleArray>& form) {
            self.set_sform(optional_affine(form));
          })
      .def_property_readonly("has_orientation", &Image::has_orientation)
      .def_property_readonly("orientation", &Image::orientation)
      .def_property_readonly("origin", &Image::origin)
      .def_property_readonly("grid", &Image::grid)
      .def_property("voxel_size", &Image::voxel_size, &Image::set_voxel_size)
      .def_property(
          "prefers_qform", [](const Image& self) { return self.xform() == Xform::qform; },
          [](Image& self, bool qform) { self.set_xform(qform ? Xform::qform : Xform::sform); })
      .def("assume_affine", [](Image& self, const DoubleArray& matrix) {
        const Affine affine = to_affine(matrix);
        static_cast<void>(affine.inverse());
        detail::Access::affine(self) = affine;
      });
}

py::tuple to_tuple(detail::Reindexed view) {
  return py::make_tuple(std::move(view.image), from_affine(view.new_to_old));
}

py::tuple crop(const Snapshot& image, const std::vector<std::array<std::int64_t, 3>>& triples) {
  std::vector<Range> ranges;
  ranges.reserve(triples.size());
  for (const auto& [start, count, step] : triples) ranges.push_back({start, count, step});
  return to_tuple(without_gil([&] { return detail::cropped(image, ranges); }));
}

py::tuple crop_to_mask(const Snapshot& image, const Snapshot& mask, std::int64_t margin) {
  return to_tuple(without_gil([&] { return detail::cropped_to_mask(image, mask, margin); }));
}

py::tuple crop_or_pad(const Snapshot& image, const std::array<std::int64_t, 3>& shape,
                      const std::optional<std::array<std::int64_t, 3>>& center, double fill) {
  return to_tuple(
      without_gil([&] { return detail::cropped_or_padded(image, shape, center, fill); }));
}

}  // namespace

void bind_image(py::module_& module) {
  py::class_<Image> image(module, "Image");
  bind_array(image);
  bind_placement(image);
  image.def("copy_metadata", &Image::copy_metadata)
      .def("reorient",
           [](const Image& self, std::string_view orientation) {
             return to_tuple(detail::reoriented(self, orientation));
           })
      .def("squeeze", [](const Image& self) { return to_tuple(detail::squeezed(self)); })
      .def("drop_axis", detail::without_axis)
      .def("crop", crop)
      .def("crop_to_mask", crop_to_mask, "mask"_a, py::kw_only(), "margin"_a)
      .def("crop_or_pad", crop_or_pad, "shape"_a, py::kw_only(), "center"_a, "fill"_a)
      .def("volume", released(&Image::volume))
      .def(
          "choose_volumes",
          [](const Snapshot& self, const Shape& volumes, int threads) {
            return without_gil([&] { return detail::choose_volumes(self, volumes, threads); });
          },
          "volumes"_a, py::kw_only(), "threads"_a = 0);
  module.def(
      "stack",
      [](const std::vector<Image>& copies, int threads) {
        return without_gil([&] { return stack(copies, threads); });
      },
      "images"_a, py::kw_only(), "threads"_a = 0);
}

}  // namespace mrivox::bindings
