#pragma once

#include "bindings.hpp"

namespace mrivox::bindings {

void bind_streaming(py::module_& parent);

}  // namespace mrivox::bindings
