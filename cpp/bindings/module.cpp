#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace mrivox::bindings;
  guard_shutdown();
  bind_runtime(module);
  bind_geometry(module);
  bind_image(module);
  bind_header(module);
  bind_io(module);
  bind_warp(module);
  bind_sampling(module);
  bind_surface(module);
  bind_table(module);
  bind_embedding(module);
  install_isal_codec();
}
