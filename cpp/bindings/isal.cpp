// ISA-L from the isal wheel, through its Python interface, which drops the GIL while it works.
#include <atomic>
#include <cstring>

#include "bindings.hpp"
#include "io/codec.hpp"

namespace mrivox::bindings {
namespace {

py::memoryview view_of(const std::byte* data, std::size_t size) {
  return py::memoryview::from_memory(size > 0 ? static_cast<const void*>(data) : "",
                                     static_cast<py::ssize_t>(size));
}

py::object isal(const char* module, const char* name) {
  return py::module_::import(module).attr(name);
}

// Imported on first use, so that reading a header or a plain file does not pay for it.
bool isal_is_installed() {
  enum State { unknown, present, absent };
  static std::atomic<State> state{unknown};
  if (state == unknown) {
    const py::gil_scoped_acquire gil;
    try {
      py::module_::import("isal.isal_zlib");
      py::module_::import("isal.igzip_lib");
      state = present;
    } catch (const py::error_already_set& error) {
      if (!error.matches(PyExc_ImportError)) throw;
      state = absent;
    }
  }
  return state == present;
}

class WheelInflater final : public detail::Inflater {
 public:
  WheelInflater() {
    const py::gil_scoped_acquire gil;
    // Its default is raw deflate.
    decompressor_ = isal("isal.igzip_lib", "IgzipDecompressor")().release();
  }
  WheelInflater(const WheelInflater&) = delete;
  WheelInflater& operator=(const WheelInflater&) = delete;
  ~WheelInflater() override {
    const PyGILState_STATE state = PyGILState_Ensure();
    Py_DECREF(decompressor_.ptr());
    PyGILState_Release(state);
  }

  Step inflate(const std::byte* in, std::size_t in_size, std::byte* out,
               std::size_t out_size) override {
    const py::gil_scoped_acquire gil;
    Step step;
    py::bytes piece;
    try {
      // It keeps input that it has not used yet, so it gets more only when that has run out.
      if (!wants_input_) piece = decompressor_.attr("decompress")(py::bytes(), out_size);
      if (wants_input_ || (py::len(piece) == 0 && !finished())) {
        piece = decompressor_.attr("decompress")(view_of(in, in_size), out_size);
        step.consumed = static_cast<std::int64_t>(in_size);
      }
    } catch (const py::error_already_set& error) {
      if (!error.matches(isal("isal.igzip_lib", "IsalError"))) throw;
      step.damaged = true;
      return step;
    }
    wants_input_ = decompressor_.attr("needs_input").cast<bool>();
    step.finished = finished();
    if (step.finished)
      step.consumed -= static_cast<std::int64_t>(py::len(decompressor_.attr("unused_data")));
    const std::string_view inflated = piece;
    step.produced = inflated.size();
    const py::gil_scoped_release release;
    std::memcpy(out, inflated.data(), inflated.size());
    return step;
  }

 private:
  bool finished() const { return decompressor_.attr("eof").cast<bool>(); }

  py::handle decompressor_;
  bool wants_input_ = true;
};

class WheelCodec final : public detail::Codec {
 public:
  const char* name() const override { return isal_is_installed() ? "isal" : "zlib"; }

  std::unique_ptr<detail::Inflater> inflater() const override {
    if (!isal_is_installed()) return detail::zlib_codec().inflater();
    return std::make_unique<WheelInflater>();
  }

  std::string deflate(const std::byte* data, std::size_t size, int level) const override {
    if (!isal_is_installed()) return detail::zlib_codec().deflate(data, size, level);
    constexpr int deflated = 8, raw_deflate = -15, full_flush = 3;
    const py::gil_scoped_acquire gil;
    const py::object stream = isal("isal.isal_zlib", "compressobj")(level, deflated, raw_deflate);
    std::string packed = py::bytes(stream.attr("compress")(view_of(data, size)));
    packed += std::string_view(py::bytes(stream.attr("flush")(full_flush)));
    return packed;
  }

  std::uint32_t crc(std::uint32_t before, const std::byte* data, std::size_t size) const override {
    if (size < 4096 || !isal_is_installed()) return detail::zlib_codec().crc(before, data, size);
    const py::gil_scoped_acquire gil;
    return isal("isal.isal_zlib", "crc32")(view_of(data, size), before).cast<std::uint32_t>();
  }
};

}  // namespace

void install_isal_codec() {
  static const WheelCodec codec;
  detail::plug_in_codec(&codec);
}

}  // namespace mrivox::bindings
