// This module's half of <mrivox/pybind11.hpp>.
#include "../pybind11/mrivox/capsule.hpp"
#include "bindings.hpp"

namespace mrivox::bindings {

void bind_embedding(py::module_& module) {
  static const detail::Translator translator = translate;
  module.attr("translator") =
      py::capsule(static_cast<const void*>(&translator), detail::translator_capsule);
  module.attr("abi_name") = detail::abi_name();
  module.def("to_capsule", detail::to_capsule);
  module.def("from_capsule", detail::from_capsule);
}

}  // namespace mrivox::bindings
