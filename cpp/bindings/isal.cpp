// Finds ISA-L's C functions, once. After that, gzip has no need of Python.
#include "io/isal.hpp"

#if __has_include(<dlfcn.h>)
#include <dlfcn.h>
#endif

#include "bindings.hpp"

#ifdef MRIVOX_HAVE_ISAL
#include "io/isal_linked.hpp"
#endif

namespace mrivox::bindings {
namespace {

#if __has_include(<dlfcn.h>)

// The file of a module of the isal wheel. Empty if there is none that we know how to call.
std::string wheel_module() {
  std::string path;
  with_gil([&] {
    try {
      if (detail::isal::is_known_version(imported("isal", "ISAL_MAJOR_VERSION").cast<long>(),
                                         imported("isal", "ISAL_MINOR_VERSION").cast<long>())) {
        path = py::bytes(call(imported("os", "fsencode"), imported("isal.igzip_lib", "__file__")));
      }
    } catch (const py::error_already_set& error) {
      if (!error.matches(PyExc_ImportError) && !error.matches(PyExc_AttributeError)) throw;
    }
  });
  return path;
}

std::unique_ptr<detail::Codec> wheel_codec() {
  const std::string path = wheel_module();
  // Never closed, since the codec lasts as long as the process.
  void* library = path.empty() ? nullptr : ::dlopen(path.c_str(), RTLD_NOW | RTLD_NOLOAD);
  if (library == nullptr) return nullptr;
  const auto find = [library](auto& function, const char* name) {
    function = reinterpret_cast<std::decay_t<decltype(function)>>(::dlsym(library, name));
  };
  detail::isal::Functions functions{};
  find(functions.inflate_init, "isal_inflate_init");
  find(functions.inflate, "isal_inflate");
  find(functions.deflate_stateless_init, "isal_deflate_stateless_init");
  find(functions.deflate_stateless, "isal_deflate_stateless");
  find(functions.crc, "crc32_gzip_refl");
  return detail::isal::checked_codec(functions);
}

#else

std::unique_ptr<detail::Codec> wheel_codec() { return nullptr; }

#endif

std::unique_ptr<detail::Codec> find_isal() {
#ifdef MRIVOX_HAVE_ISAL
  if (auto codec = detail::isal::linked_codec()) return codec;
#endif
  return wheel_codec();
}

}  // namespace

void install_isal_codec() { detail::set_codec_finder(find_isal); }

}  // namespace mrivox::bindings
