/// @file
/// Lets the functions of a pybind11 module take and return mrivox.Image, with no copy of the
/// voxels. Include it in every file that binds such a function.
///
/// An argument shares the voxels of the Python image, which are loaded first, and has a copy of its
/// metadata. Unless it is marked noconvert(), a path or a nibabel image will also do.
///
/// Images cross in capsules, so the module need not use the pybind11 that mrivox was built with.
#pragma once

#include <pybind11/pybind11.h>

#include "mrivox/capsule.hpp"
#include "mrivox/mrivox.hpp"

namespace mrivox {
namespace detail {

/// Raises ImportError unless the installed package is the one that this module was built against.
inline pybind11::module_ python_side() {
  auto module = pybind11::module_::import("mrivox._embedding");
  module.attr("require_abi")(abi_name());
  return module;
}

}  // namespace detail

/// Call it first in PYBIND11_MODULE. It raises ImportError if the installed mrivox does not match
/// this module, and makes the library's exceptions arrive as mrivox.FormatError and OSError.
inline void import_python_package() {
  const pybind11::object capsule = detail::python_side().attr("translator");
  const auto translate =
      detail::capsule_content<detail::Translator>(capsule, detail::translator_capsule);
  pybind11::register_local_exception_translator(detail::Translator{translate});
}

}  // namespace mrivox

/// @cond
template <>
struct pybind11::detail::type_caster<mrivox::Image> {
  PYBIND11_TYPE_CASTER(mrivox::Image, const_name("mrivox.Image"));

  bool load(handle source, bool convert) {
    const object held = mrivox::detail::python_side().attr("to_capsule")(source, convert);
    if (held.is_none()) return false;
    value = mrivox::detail::from_capsule(held);
    return true;
  }

  static handle cast(const mrivox::Image& image, return_value_policy, handle) {
    const module_ python_side = mrivox::detail::python_side();
    return python_side.attr("from_capsule")(mrivox::detail::to_capsule(image)).release();
  }
};
/// @endcond
