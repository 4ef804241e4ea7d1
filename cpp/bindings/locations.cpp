// Where bytes are: at a path, or behind a Python object that gives ranges of them.
#include <pybind11/stl/filesystem.h>

#include <cstring>

#include "bindings.hpp"
#include "io/file_source.hpp"
#include "io/range_source.hpp"

namespace mrivox::bindings {
namespace {

// A name from a header need not be UTF-8.
py::object escaped_text(std::string_view bytes) {
  return result_of([&] {
    return PyUnicode_DecodeUTF8(bytes.data(), static_cast<Py_ssize_t>(bytes.size()),
                                "surrogateescape");
  });
}

std::string unescaped_text(const py::object& text) {
  return py::bytes(
      result_of([&] { return PyUnicode_AsEncodedString(text.ptr(), "utf-8", "surrogateescape"); }));
}

class PythonSource final : public RangeSource {
 public:
  explicit PythonSource(const py::object& source)
      : source_(shared_reference(source)),
        name_(unescaped_text(source.attr("name"))),
        file_name_(unescaped_text(source.attr("file_name"))) {}

  std::string name() const override { return name_; }
  std::string file_name() const override { return file_name_; }

  std::optional<Status> status() const override {
    std::optional<Status> status;
    in_python([&](py::handle source) {
      const py::object found = call(source.attr("status"));
      if (found.is_none()) return;
      status = {found.attr("size").cast<std::uint64_t>(), unescaped_text(found.attr("version"))};
    });
    return status;
  }

  void read(const std::vector<Range>& ranges) const override {
    in_python([&](py::handle source) {
      py::list wanted;
      for (const Range& range : ranges) wanted.append(py::make_tuple(range.offset, range.size));
      const py::list replies = call(source.attr("read"), wanted);
      for (std::size_t i = 0; i < ranges.size(); ++i) {
        const py::buffer_info reply = py::buffer(replies[i]).request();
        if (static_cast<std::size_t>(reply.size) != ranges[i].size) {
          detail::fail(name_, reply.size, " bytes came where ", ranges[i].size, " were asked for");
        }
        std::memcpy(ranges[i].data, reply.ptr, ranges[i].size);
      }
    });
  }

  std::shared_ptr<const RangeSource> sibling(std::string_view file_name) const override {
    std::shared_ptr<const RangeSource> other;
    in_python([&](py::handle source) {
      const py::object found = call(source.attr("sibling"), escaped_text(file_name));
      if (!found.is_none()) other = std::make_shared<PythonSource>(found);
    });
    return other;
  }

 private:
  void in_python(const std::function<void(py::handle)>& work) const {
    if (!with_gil([&] { work(source_.get()); })) {
      throw std::runtime_error(name_ + " cannot be read while Python shuts down");
    }
  }

  std::shared_ptr<PyObject> source_;
  std::string name_, file_name_;
};

}  // namespace

std::filesystem::path to_path(const py::object& path) {
  try {
    return path.cast<std::filesystem::path>();
  } catch (const py::cast_error&) {
    throw py::value_error("not a possible path: " + std::string(py::repr(path)));
  }
}

bool is_range_source(const py::object& source) {
  return !py::isinstance<py::str>(source) && py::hasattr(source, "sibling");
}

std::shared_ptr<const detail::Location> to_location(const py::object& source) {
  return is_range_source(source) ? detail::range_location(std::make_shared<PythonSource>(source))
                                 : detail::file_location(to_path(source));
}

}  // namespace mrivox::bindings
