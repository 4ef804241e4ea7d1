// What mrivox._core and another extension module must agree on to share C++ objects.
// Clients include <mrivox/pybind11.hpp> instead.
#pragma once

#include <pybind11/pybind11.h>

#include <exception>
#include <memory>
#include <string>

#include "mrivox/image.hpp"
#include "mrivox/version.hpp"

namespace mrivox::detail {

/// Names everything that the layout of an Image depends on. Each module has its own copy of the
/// library and reads the other's private state, so the names must be equal. The release in it is
/// the last one that changed a layout, which lets a module outlive the release that it was built
/// with.
inline std::string abi_name() {
#if defined(_LIBCPP_VERSION)
  const std::string standard_library = "libc++ ABI " + std::to_string(_LIBCPP_ABI_VERSION);
#elif defined(__GLIBCXX__)
  const std::string standard_library = "libstdc++ ABI " + std::to_string(_GLIBCXX_USE_CXX11_ABI);
#elif defined(_MSC_VER)
  const std::string standard_library = "MSVC debug level " + std::to_string(_ITERATOR_DEBUG_LEVEL);
#else
  const std::string standard_library = "unknown standard library";
#endif
  return "mrivox 0.1.0 (" + standard_library + ", images of " + std::to_string(sizeof(Image)) +
         " bytes)";
}

/// The name of a capsule that owns an Image.
inline constexpr const char* image_capsule = "mrivox.Image";

/// The name of a capsule that points to a Translator, which is a pybind11 exception translator.
inline constexpr const char* translator_capsule = "mrivox.Translator";
using Translator = void (*)(std::exception_ptr);

template <class T>
T& capsule_content(pybind11::handle capsule, const char* name) {
  void* content = PyCapsule_GetPointer(capsule.ptr(), name);
  if (content == nullptr) throw pybind11::error_already_set();
  return *static_cast<T*>(content);
}

inline pybind11::capsule to_capsule(const Image& image) {
  auto shared = std::make_unique<Image>(image);
  pybind11::capsule capsule(shared.get(), image_capsule, [](PyObject* self) {
    delete static_cast<Image*>(PyCapsule_GetPointer(self, image_capsule));
  });
  static_cast<void>(shared.release());  // NOLINT(bugprone-unused-return-value): the capsule has it
  return capsule;
}

inline Image from_capsule(pybind11::handle capsule) {
  return capsule_content<Image>(capsule, image_capsule);
}

}  // namespace mrivox::detail
